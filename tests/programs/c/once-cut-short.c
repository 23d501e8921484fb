#include <assert.h>
#include <pthread.h>
pthread_once_t once = PTHREAD_ONCE_INIT;
int attempts;
void initialise(void) {
  assert(++attempts == 1); // fails
  pthread_exit(0);
}
void *work(void *unused) {
  pthread_once(&once, initialise);
  return 0;
}
int main(void) {
  pthread_t worker;
  pthread_create(&worker, 0, work, 0);
  pthread_join(worker, 0);
  pthread_once(&once, initialise);
}
