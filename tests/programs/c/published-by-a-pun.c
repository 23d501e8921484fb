#include <pthread.h>
#include <stdlib.h>
pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
long slot;
void *take(void *unused) {
  pthread_mutex_lock(&lock);
  int *taken = (int *)slot;
  pthread_mutex_unlock(&lock);
  if (taken) *taken = 1; // race fails
  return 0;
}
int main(void) {
  pthread_t taker;
  pthread_create(&taker, 0, take, 0);
  int *fresh = malloc(sizeof *fresh);
  pthread_mutex_lock(&lock);
  slot = *(long *)&fresh;
  pthread_mutex_unlock(&lock);
  *fresh = 2; // race fails
}
