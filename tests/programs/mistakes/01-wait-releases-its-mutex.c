// While a thread waits on a condition, another can take the mutex and write.
#include <assert.h>
#include <pthread.h>
pthread_mutex_t m = PTHREAD_MUTEX_INITIALIZER;
pthread_cond_t served = PTHREAD_COND_INITIALIZER;
int order, done;
void *cook(void *arg) {
  pthread_mutex_lock(&m);
  order = 0; // race holds
  done = 1;
  pthread_cond_signal(&served);
  pthread_mutex_unlock(&m);
  return arg;
}
int main(void) {
  pthread_t id;
  pthread_mutex_lock(&m);
  pthread_create(&id, 0, cook, 0);
  order = 7;
  assert(order == 7); // holds
  while (!done) pthread_cond_wait(&served, &m);
  assert(order == 7); // fails
}
