// The stream, the format or an earlier read leaves each of these calls no choice.
#include <assert.h>
#include <stdio.h>
#include <stdlib.h>
int main(void) {
  FILE *log = fopen("log", "w");
  char name[8] = "", letter = 'a';
  int number = 0, other = 0;
  if (!log) return 1;
  switch (rand()) {
  case 0: assert(fgetc(log) == EOF); break;                                      // holds
  case 1: fscanf(log, "%d", &number); assert(number == 0); break;                // holds
  case 2: assert(!fopen(name, "r")); break;                                      // holds
  case 3: if (getchar() == EOF) scanf("%d", &number); assert(!number); break;    // holds
  case 4: if (scanf("%d", &number) == 1) assert(getchar() != '7'); break;        // holds
  case 5: scanf(" %c", &letter); assert(letter != ' '); break;                   // holds
  case 6: scanf("%*s,%d", &number); assert(number == 0); break;                  // holds
  case 7: scanf(" %*[^x]"); scanf("%d", &number); assert(number == 0); break;    // holds
  case 8: assert(!fgets(name, 0, stdin)); break;                                 // holds
  case 9: if (getchar() == EOF) assert(getchar() == EOF); break;                 // holds
  case 10: if (!fgets(name, 8, stdin)) assert(!fgets(name, 8, stdin)); break;    // holds
  case 11: if (getchar() == 'a' && fgets(name, 8, stdin)) assert(getchar() != 'b'); break; // fails
  case 12: if (fgetc(stdin) == 'a') fscanf(stdin, "%d", &other); assert(!other); break; // fails
  default: scanf("%d", &number); scanf("%d", &other); assert(number != 3 || other != 4); // fails
  }
}
