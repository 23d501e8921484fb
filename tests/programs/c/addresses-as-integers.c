#include <assert.h>
#include <stdint.h>
int __VERIFIER_nondet_int(void);
void fill(char *);
int main(void) {
  int pair[2] = {7, 8}, back = -4;
  char *none = 0, buffer[32] = {0};
  uintptr_t step = back;
  switch (__VERIFIER_nondet_int()) {
  case 0:
    assert(*(int *)((uintptr_t)&pair[1] + step) == 8); // fails
    break;
  case 1:
    none -= 8;
    step = (uintptr_t)none;
    assert(step == 0); // fails
    break;
  default:
    fill((char *)(((uintptr_t)buffer + 15) & ~(uintptr_t)15));
    assert(buffer[16] == 0); // fails
  }
}
