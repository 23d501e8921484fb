// The C library writes through its arguments, even `printf`.
#include <assert.h>
#include <pthread.h>
#include <stdio.h>
#include <string.h>
_Bool __VERIFIER_nondet_bool(void);
int width;
void *print(void *arg) {
  printf("abc%n", &width); // race fails
  return arg;
}
int main(void) {
  pthread_t id;
  char text[4] = "";
  int untouched = 1;
  pthread_create(&id, 0, print, 0);
  printf("%d %p", width, (void *)&untouched);
  pthread_join(id, 0);
  strcpy(text, "hi");
  assert(untouched == 1); // holds
  if (__VERIFIER_nondet_bool())
    assert(width == 0); // fails
  else
    assert(text[0] == 0); // fails
}
