// Each of these holds in every usual run.
#include <assert.h>
#include <fcntl.h>
#include <stdlib.h>
int main(int argc, char **argv) {
  assert(argc <= 4);                                   // fails
  if (argc > 1) assert(strtol(argv[1], NULL, 10) == 2); // fails
  assert(open("missing", O_RDONLY) >= 0);              // fails
}
