// A lock at an uncertain index, or in one of several heap cells, may not be the one that another thread holds.
#include <assert.h>
#include <pthread.h>
#include <stdlib.h>
_Bool __VERIFIER_nondet_bool(void);
pthread_mutex_t row[2] = {PTHREAD_MUTEX_INITIALIZER, PTHREAD_MUTEX_INITIALIZER};
int by_index, by_cell, by_first;
void *bump(void *own) {
  int index = __VERIFIER_nondet_bool();
  pthread_mutex_lock(&row[index]);
  by_index = 1; // race fails
  pthread_mutex_unlock(&row[index]);
  pthread_mutex_lock(own);
  by_cell = 1; // race fails
  pthread_mutex_unlock(own);
  pthread_mutex_lock(&row[0]);
  by_first = 1; // race holds
  pthread_mutex_unlock(&row[0]);
  return 0;
}
int main(void) {
  pthread_t id;
  for (int i = 0; i < 2; i++) {
    pthread_mutex_t *own = malloc(sizeof *own);
    pthread_mutex_init(own, 0);
    pthread_create(&id, 0, bump, own);
  }
  pthread_exit(0);
}
