// Two threads that start at one moment both get to run with their locals made.
#include <assert.h>
#include <pthread.h>
void __VERIFIER_atomic_begin(void), __VERIFIER_atomic_end(void);
void **_Atomic left, **_Atomic right;
void *lend_left(void *arg) {
  left = &arg;
  for (;;);
}
void *lend_right(void *arg) {
  right = &arg;
  while (!left);
  assert(*left == *right); // fails
  for (;;);
}
int main(void) {
  pthread_t id;
  __VERIFIER_atomic_begin();
  pthread_create(&id, 0, lend_left, (void *)1);
  pthread_create(&id, 0, lend_right, (void *)2);
  __VERIFIER_atomic_end();
  pthread_exit(0);
}
