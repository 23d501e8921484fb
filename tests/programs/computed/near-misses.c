// Each assertion fails, in a way that a symbolic memory could overlook.
#include <assert.h>
#include <stdint.h>
#include <stdlib.h>
int cells[40];

int main(void) {
  int choice = rand(), index = rand() % 4;
  if (choice == 0) {
    for (int i = 0; i < 30; i++) {
      int kept = cells[0];
      cells[i] = 5;
      cells[0] = kept;
    }
    assert(cells[0] == 5); // fails
  } else if (choice < 3) {
    if (choice == 1) cells[index] = 1, cells[0] = 0;
    if (choice == 1) assert(cells[index] == 1); // fails
  } else if (choice == 3) {
    uintptr_t second = (uintptr_t)&cells[1];
    *(int *)(second + -sizeof(int)) = 1;
    assert(cells[0] == 0); // fails
  }
}
