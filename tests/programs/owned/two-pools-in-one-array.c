// Two loops put the handles of their threads in one array, and a third joins them all. Then one is overwritten.
#include <pthread.h>
#include <stdlib.h>
pthread_t ids[200];
int setting, later;

static void *reader(void *unused) { return (void *)(long)setting; }
static void *checker(void *unused) { return (void *)(long)!setting; }
static void *straggler(void *unused) { return (void *)(long)later; }
static void *idler(void *unused) { return 0; }

int main(void) {
  int readers = 1 + rand() % 100, all = readers + rand() % 100, i;
  for (i = 0; i < readers; i++) pthread_create(&ids[i], 0, reader, 0);
  for (; i < all; i++) pthread_create(&ids[i], 0, checker, 0);
  for (i = 0; i < all; i++) pthread_join(ids[i], 0);
  setting = 1; // race holds

  for (i = 0; i < readers; i++) pthread_create(&ids[i], 0, straggler, 0);
  pthread_create(&ids[readers - 1], 0, idler, 0);
  for (i = 0; i < readers; i++) pthread_join(ids[i], 0);
  later = 1; // race fails
}
