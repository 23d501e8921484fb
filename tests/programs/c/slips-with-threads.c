#include <errno.h>
#include <pthread.h>
#include <stdlib.h>
int __VERIFIER_nondet_int(void);
void *set(void *where) {
  *(int *)where = 1; // race fails
  return 0;
}
int main(void) {
  pthread_t thread;
  void *(*nothing)(void *) = 0;
  switch (__VERIFIER_nondet_int()) {
  case 0:
    pthread_create(&thread, 0, nothing, 0); // null fails
    break;
  case 1:
    pthread_mutex_init(malloc(sizeof(void *)), 0); // bounds fails
    break;
  default:
    pthread_create(&thread, 0, set, &errno);
    errno = 2; // race fails
  }
}
