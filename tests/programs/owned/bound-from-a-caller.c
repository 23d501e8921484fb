// The loops count down from a number that is computed and passed. Only unrolled do they tell the threads' roles apart.
#include <pthread.h>
pthread_t ids[3];
int first, others;

static void *worker(void *role) {
  if ((long)role == 1)
    first++; // race holds
  else
    others = 1; // race fails
  return 0;
}

static void start(int count) {
  for (long left = count; left > 0; left--) pthread_create(&ids[left - 1], 0, worker, (void *)left);
}

int main(void) {
  int helpers = 2;
  start(helpers + 1);
}
