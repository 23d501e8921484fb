// What an atomic section knew of shared memory ends with it, and what it left there is seen by others.
#include <assert.h>
#include <pthread.h>
void __VERIFIER_atomic_begin(void), __VERIFIER_atomic_end(void);
int gauge;
void __VERIFIER_atomic_drain(void) {
  assert(gauge != 8); // holds
  gauge = 0;
}
void *drain(void *arg) {
  __VERIFIER_atomic_drain();
  return arg;
}
int main(void) {
  pthread_t id;
  pthread_create(&id, 0, drain, 0);
  __VERIFIER_atomic_begin();
  gauge = 8;
  gauge = 3;
  assert(gauge == 3); // holds
  __VERIFIER_atomic_end();
  assert(gauge == 3); // fails, race fails
}
