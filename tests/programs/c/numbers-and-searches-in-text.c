// The search computes these exactly, so it gets to the last line.
#include <assert.h>
#include <stdlib.h>
#include <string.h>
int main(void) {
  char text[] = " -0x1fz/a/b", *end;
  assert(strtol(text, &end, 0) == -31 && end == text + 6); // holds
  assert(strtol(text, &end, 10) == 0 && end == text + 3);  // holds
  assert(strtoul(text + 6, &end, 10) == 0 && *end == 'z'); // holds
  assert(strtol("017", NULL, 0) == 15 && atol("12x") == 12); // holds
  assert(strrchr(text, '/') == text + 9 && !strrchr(text, 'q')); // holds
  assert(strstr(text, "/a") == text + 7 && !strstr(text, "ab")); // holds
  assert(strstr(text, "") != text); // fails
}
