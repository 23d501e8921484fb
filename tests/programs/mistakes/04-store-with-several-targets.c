// A store changes one of its possible targets, and one of the cells that an allocation site has made.
#include <assert.h>
#include <pthread.h>
#include <stdlib.h>
_Bool __VERIFIER_nondet_bool(void);
int first = 1, second = 1;
int main(void) {
  int *either = __VERIFIER_nondet_bool() ? &first : &second, *cells[2];
  *either = 9;
  assert(first >= 1 && second <= 9); // holds
  for (int i = 0; i < 2; i++) cells[i] = calloc(1, sizeof(int));
  *cells[1] = 9;
  if (__VERIFIER_nondet_bool())
    assert(first == 9); // fails
  else
    assert(*cells[0] == 9); // fails
}
