#include <assert.h>
#include <pthread.h>
#include <stdlib.h>
#define WORKERS 4
int results[WORKERS];
void *work(void *arg) {
  int i = *(int *)arg % WORKERS;
  results[i] = i; // race fails
  return NULL;
}
int main(void) {
  pthread_t ids[WORKERS];
  for (int i = 0; i < WORKERS; i++) pthread_create(&ids[i], NULL, work, &i); // race fails
  for (int i = 0; i < WORKERS; i++) pthread_join(ids[i], NULL);
  return results[WORKERS - 1];
}
