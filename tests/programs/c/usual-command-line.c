// The count of threads comes from the command line, after the options.
#include <errno.h>
#include <pthread.h>
#include <stdlib.h>
#include <unistd.h>
int hits, verbose;
void *count(void *arg) {
  hits = 1; // race fails
  return arg;
}
int main(int argc, char **argv) {
  while (getopt(argc, argv, "v") != -1) verbose = 1;
  if (optind >= argc) return 2;
  char *end;
  errno = 0;
  long wanted = strtol(argv[optind], &end, 10);
  if (errno || *end || wanted != 2) return 2;
  pthread_t a, b;
  pthread_create(&a, NULL, count, NULL);
  pthread_create(&b, NULL, count, NULL);
}
