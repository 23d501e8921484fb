// The error comes only after calls that nothing in the program can make fail.
#include <assert.h>
#include <signal.h>
#include <stdio.h>
#include <time.h>
#include <unistd.h>
int main(void) {
  int count;
  if (sysconf(_SC_NPROCESSORS_ONLN) < 1 || time(NULL) < 0 || signal(SIGPIPE, SIG_IGN) == SIG_ERR) return 1;
  if (scanf("%d", &count) != 1 || usleep(1)) return 1;
  assert(count != 7); // fails
}
