#include <assert.h>
#include <pthread.h>
#include <string.h>
int __VERIFIER_nondet_int(void);
int data[1000], at, other;
void *overwrite(void *unused) {
  data[other] = 7; // race fails
  return 0;
}
int main(void) {
  pthread_t writer;
  at = __VERIFIER_nondet_int(), other = __VERIFIER_nondet_int();
  if (at < 0 || at > 999 || other < 0 || other > 999) return 0;
  data[at] = 5;
  assert(data[at] == 5); // holds
  switch (__VERIFIER_nondet_int()) {
  case 0:
    data[other] = 6;
    assert(data[at] == 5); // fails
    break;
  case 1:
    memset(data, 0, 16);
    assert(data[at] == 5); // fails
    break;
  default:
    pthread_create(&writer, 0, overwrite, 0);
    assert(data[at] == 5); // assert fails, race fails
  }
}
