// passes: 4
#include <assert.h>
#include <pthread.h>
int __VERIFIER_nondet_int(void);
int data[1000], length, first, second, shifted;
void *find(void *result) {
  int at = 0;
  while (at < length && data[at] != 0) at++;
  *(int *)result = at;
  return 0;
}
void *find_shifted(void *result) {
  int at = 0;
  while (at < length && data[at + 1] != 0) at++;
  *(int *)result = at;
  return 0;
}
int main(void) {
  pthread_t one, other;
  length = __VERIFIER_nondet_int();
  if (length < 0 || length > 999) return 0;
  for (int i = 0; i < length; i++) data[i] = __VERIFIER_nondet_int();
  pthread_create(&one, 0, find, &first);
  pthread_create(&other, 0, find, &second);
  pthread_join(one, 0);
  pthread_join(other, 0);
  assert(first == second); // holds
  find_shifted(&shifted);
  assert(first == shifted); // fails
}
