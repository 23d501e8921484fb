// A callee that writes through a pointer breaks its caller's relations.
#include <assert.h>
#include <pthread.h>
_Bool __VERIFIER_nondet_bool(void);
static void step(int *value) { ++*value; }
static void step_deeply(int *value, int depth) {
  if (depth) step_deeply(value, depth - 1);
  else step(value);
}
int main(void) {
  int start = __VERIFIER_nondet_bool(), near = start, far = start, idle = start;
  step(&near);
  step_deeply(&far, 2);
  assert(idle == start); // holds
  assert(near == start + 1); // holds
  if (start)
    assert(near == start); // fails
  else
    assert(far == start); // fails
}
