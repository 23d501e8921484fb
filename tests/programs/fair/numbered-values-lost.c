// A receiver that once takes two instants loses a value.
#include <assert.h>
#include <stdlib.h>
#include "fthread.h"
ft_event_t number;
void send(void *unused) {
  for (long next = 0; next < 1000000000; next++) {
    ft_thread_generate_value(number, (void *)next);
    ft_thread_cooperate();
  }
  exit(0);
}
void receive(void *unused) {
  for (long expected = 0;; expected++) {
    void *value;
    ft_thread_await(number);
    ft_thread_get_value(number, 0, &value);
    assert((long)value == expected); // fails
    ft_thread_cooperate_n(expected == 50 ? 2 : 1);
  }
}
int main(void) {
  ft_scheduler_t scheduler = ft_scheduler_create();
  number = ft_event_create(scheduler);
  ft_thread_create(scheduler, receive, NULL, NULL);
  ft_thread_create(scheduler, send, NULL, NULL);
  ft_scheduler_start(scheduler);
  ft_exit();
}
