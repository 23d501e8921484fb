#include <assert.h>
#include <unistd.h>
int main(void) {
  pause();
  assert(0); // holds
}
