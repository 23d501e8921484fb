// Threads that wait for a mutex let their scheduler tick on.
// deadlock fails
#include "fthread.h"
pthread_mutex_t left = PTHREAD_MUTEX_INITIALIZER, right = PTHREAD_MUTEX_INITIALIZER;
void take_both(void *first) {
  ft_thread_mutex_lock(first);
  ft_thread_cooperate();
  ft_thread_mutex_lock(first == &left ? &right : &left);
}
int main(void) {
  ft_scheduler_t scheduler = ft_scheduler_create();
  ft_thread_create(scheduler, take_both, NULL, &left);
  ft_thread_create(scheduler, take_both, NULL, &right);
  ft_scheduler_start(scheduler);
  ft_exit();
}
