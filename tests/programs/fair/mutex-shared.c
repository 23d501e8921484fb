// A mutex guards what a linked thread shares with a plain pthread.
// deadlock holds
#include <assert.h>
#include "fthread.h"
pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
int debit, credit, audits;
void book(void *unused) {
  ft_thread_mutex_lock(&mutex);
  debit++; // race holds
  ft_thread_cooperate();
  credit++; // race holds
  ft_thread_mutex_unlock(&mutex);
  audits = 0; // race fails
}
void *audit(void *unused) {
  pthread_mutex_lock(&mutex);
  assert(debit == credit); // holds
  audits++;
  pthread_mutex_unlock(&mutex);
  return NULL;
}
int main(void) {
  ft_scheduler_t scheduler = ft_scheduler_create();
  pthread_t auditor;
  pthread_create(&auditor, NULL, audit, NULL);
  ft_thread_create(scheduler, book, NULL, NULL);
  ft_scheduler_start(scheduler);
  ft_exit();
}
