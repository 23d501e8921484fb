// An argument, or an earlier call, leaves each of these calls only one result.
#include <assert.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/resource.h>
#include <sys/socket.h>
#include <unistd.h>
int main(int argc, char **argv) {
  int file = open("data", O_RDONLY);
  FILE *stream = fopen("data", "r");
  struct rlimit limit;
  switch (rand()) {
  case 0: close(file); assert(close(file) == -1); break;        // holds
  case 1: assert(write(file, "x", 1) == -1); break;             // holds
  case 2: if (stream) assert(fputs("x", stream) == EOF); break; // holds
  case 3: assert(socket(-5, 0, 0) == -1); break;                // holds
  case 4: assert(open("", O_RDONLY) == -1); break;              // holds
  case 5: assert(getrlimit(999, &limit) == -1); break;          // holds
  case 6: assert(!fopen("", "r")); break;                       // holds
  }
}
