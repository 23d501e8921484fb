#include <assert.h>
#include <stdint.h>
#include <stdlib.h>
int __VERIFIER_nondet_int(void);
int *cells, target;
int main(void) {
  int at = __VERIFIER_nondet_int();
  if (at < 0 || at >= 5000) return 0;
  if (__VERIFIER_nondet_int()) cells = calloc(5000, sizeof *cells);
  *(cells + at) = 1; // null fails
  assert(target == 0); // holds
}
