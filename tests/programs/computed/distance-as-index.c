// The distance between two pointers into `text` is a number, and moves a pointer into another array.
#include <assert.h>
#include <stdlib.h>
char left[8], right[8], text[16];

int main(void) {
  char *to = rand() ? left : right, *cursor = rand() ? text + 6 : 0;
  if (!cursor) return 0;
  char *place = to + (text + 8 - cursor);
  *place = 1;
  assert(left[2] == 0 && right[2] == 0); // fails
}
