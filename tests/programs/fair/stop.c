// Cleanups run first in the next instant, in the order of the stops.
// A stopped thread waits no longer, and holds no mutex.
// deadlock holds
// race holds
#include <assert.h>
#include "fthread.h"
pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
ft_event_t gone;
ft_thread_t one, two;
long cleaned;
void clean_up(void *digit) { cleaned = 10 * cleaned + (long)digit; }
void hold(void *unused) {
  ft_thread_mutex_lock(&mutex);
  ft_thread_cooperate();
  ft_thread_await(gone);
}
void control(void *unused) {
  ft_thread_generate(gone); // event holds
  ft_thread_cooperate_n(2);
  ft_scheduler_stop(two);
  ft_scheduler_stop(one);
  assert(cleaned == 0); // holds
  ft_thread_mutex_lock(&mutex);
  assert(cleaned == 21); // holds
  ft_thread_mutex_unlock(&mutex); // lock holds
  assert(ft_scheduler_stop(one) == OK); // holds
  ft_thread_cooperate();
  assert(cleaned == 211); // fails
}
int main(void) {
  ft_scheduler_t scheduler = ft_scheduler_create();
  gone = ft_event_create(scheduler);
  ft_thread_create(scheduler, control, NULL, NULL);
  one = ft_thread_create(scheduler, hold, clean_up, (void *)1);
  two = ft_thread_create(scheduler, hold, clean_up, (void *)2);
  ft_scheduler_start(scheduler);
  ft_exit();
}
