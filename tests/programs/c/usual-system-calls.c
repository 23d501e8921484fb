// The error comes only after calls of the system that succeed.
#include <assert.h>
#include <fcntl.h>
#include <sys/socket.h>
#include <time.h>
#include <unistd.h>
int main(void) {
  if (sysconf(_SC_NPROCESSORS_ONLN) < 1 || time(NULL) < 0) return 1;
  int file = open("log", O_RDONLY), server = socket(AF_INET, SOCK_STREAM, 0);
  if (file < 0 || server < 0 || listen(server, 1) < 0) return 1;
  int client = accept(server, NULL, NULL);
  if (client < 0 || close(file)) return 1;
  assert(0); // fails
}
