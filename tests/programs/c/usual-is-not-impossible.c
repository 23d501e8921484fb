// Calls that have to fail, or to wait, do not succeed in a usual run either.
#include <assert.h>
#include <fcntl.h>
#include <pthread.h>
#include <signal.h>
#include <stdlib.h>
#include <unistd.h>
int channel[2], ready;
void *announce(void *arg) {
  ready = 1; // race holds
  write(channel[1], "x", 1);
  return arg;
}
void wait_for_announcement(void) {
  pthread_t other;
  char byte;
  if (pipe(channel)) return;
  pthread_create(&other, NULL, announce, NULL);
  if (read(channel[0], &byte, 1) == 1) assert(ready); // holds
}
int take_lock_file(void) { return open("lock", O_CREAT | O_EXCL, 0600) >= 0; }
int main(void) {
  char *words[] = {"program", "-v", NULL};
  assert(optind == 1 && opterr == 1 && !optarg); // holds
  switch (rand()) {
  case 0: assert(close(-1) == -1); break;                     // holds
  case 1: assert(signal(SIGKILL, SIG_IGN) == SIG_ERR); break; // holds
  case 2: assert(!take_lock_file() || !take_lock_file()); break; // holds
  case 3: assert(getopt(2, words, "v") == 'v'); break;        // holds
  default: wait_for_announcement();
  }
}
