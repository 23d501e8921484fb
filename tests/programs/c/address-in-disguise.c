#include <assert.h>
#include <stdint.h>
int target;
int main(void) {
  uintptr_t disguised = 0;
  disguised += (uintptr_t)&target ^ 1;
  *(int *)(disguised ^ 1) = 1;
  assert(target == 0); // fails
}
