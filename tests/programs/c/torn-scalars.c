// Overwriting a part of a scalar, even with zeros, makes a value that nobody wrote.
#include <assert.h>
#include <string.h>
int __VERIFIER_nondet_int(void);
int stored = 258, filled = 258, copied = 258, source = 515;
struct { int whole; } first = {258}, second;
int main(void) {
  *(char *)&stored = 0;
  memset(&filled, 0, 1);
  memcpy(&copied, &source, 1);
  memset(&first, 0, 1);
  second = first;
  switch (__VERIFIER_nondet_int()) {
  case 0:
    assert(stored != 256); // fails
  case 1:
    assert(filled != 256); // fails
  case 2:
    assert(copied != 259); // fails
  case 3:
    assert(second.whole != 256); // fails
  }
}
