// A conversion to a signed type wraps. It is no overflow, and the execution goes on.
#include <assert.h>
#include <pthread.h>
unsigned char __VERIFIER_nondet_uchar(void);
int main(void) {
  unsigned char byte = __VERIFIER_nondet_uchar();
  signed char narrow = byte;
  short edge = 32767;
  edge++; // overflow holds
  assert(edge == -32768); // holds
  int wide = 4294967295u - byte;
  assert(wide < 0); // holds
  assert(narrow >= 0); // fails
}
