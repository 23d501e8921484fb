#include <assert.h>
#include <pthread.h>
#include <unistd.h>
int is_done, untouched;
void *work(void *unused) {
  sleep(1);
  is_done = 1;
  return 0;
}
int main(void) {
  pthread_t worker;
  pthread_create(&worker, 0, work, 0);
  pthread_cancel(worker);
  pthread_join(worker, 0);
  assert(untouched == 0); // holds
  assert(is_done); // fails
}
