// Where only one branch creates a thread, what the other branch wrote is still there afterwards.
#include <assert.h>
#include <pthread.h>
_Bool __VERIFIER_nondet_bool(void);
int mode = 1;
void *idle(void *arg) { return arg; }
void *check(void *arg) {
  assert(mode == 1 || mode == 4); // holds
  assert(mode == 1); // fails
  return arg;
}
int main(void) {
  pthread_t id;
  if (__VERIFIER_nondet_bool()) pthread_create(&id, 0, idle, 0);
  else mode = 4;
  pthread_create(&id, 0, check, 0);
  pthread_join(id, 0);
}
