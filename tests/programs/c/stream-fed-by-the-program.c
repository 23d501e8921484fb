// What the program puts back into a stream is what it reads next.
#include <assert.h>
#include <stdio.h>
#include <stdlib.h>
int main(void) {
  int digit = 0;
  ungetc('x', stdin);
  if (rand()) assert(getchar() == 'x'); // holds
  else scanf("%d", &digit);
  assert(digit == 0); // holds
}
