// A byte of a word is written twice: where nothing can reach, and then for real.
#include <assert.h>
#include <stdlib.h>
union { int whole; char first; } word;

int main(void) {
  int number = rand();
  word.whole = 0;
  if (number > 5 && number < 3) word.first = 1;
  word.first = 1;
  assert(word.whole == 0); // fails
}
