#include <assert.h>
#include <stdlib.h>
int *status;
int main(void) {
  int next = 0;
  int ids[2] = {++next, ++next};
  assert(ids[0] != ids[1]); // holds
  exit(*status); // null fails
}
