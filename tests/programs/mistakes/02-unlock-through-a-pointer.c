// Unlocking one of two mutexes publishes what was written under it, and ends its protection.
#include <assert.h>
#include <pthread.h>
_Bool __VERIFIER_nondet_bool(void);
pthread_mutex_t left = PTHREAD_MUTEX_INITIALIZER, right = PTHREAD_MUTEX_INITIALIZER, *chosen;
int level, after;
void *raise_level(void *arg) {
  pthread_mutex_lock(&left);
  pthread_mutex_lock(&right);
  level = 5;
  pthread_mutex_unlock(chosen); // lock holds
  after = 1; // race fails
  return arg;
}
int main(void) {
  pthread_t id;
  chosen = __VERIFIER_nondet_bool() ? &left : &right;
  pthread_create(&id, 0, raise_level, 0);
  pthread_mutex_lock(&left); // deadlock fails
  int seen = level; // race holds
  after = 2;
  assert(seen <= 5); // holds
  assert(seen == 0); // fails
}
