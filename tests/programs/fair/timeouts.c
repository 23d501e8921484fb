// An event in the instant of the timeout is too late, and a timed wait is never for ever.
// deadlock holds
#include <assert.h>
#include <stdlib.h>
#include "fthread.h"
ft_event_t answer;
ft_thread_t sender;
int delay;
void send(void *unused) {
  ft_thread_cooperate_n(delay);
  ft_thread_generate(answer); // event holds
}
void wait(void *unused) {
  assert(ft_thread_await_n(answer, 0) == ETIMEOUT); // holds
  int code = ft_thread_await_n(answer, 3);
  assert((code == OK) == (delay < 3)); // holds
  assert((ft_thread_join_n(sender, 2) == OK) == (delay < 5)); // holds
  assert(code == OK); // fails
}
int main(void) {
  ft_scheduler_t scheduler = ft_scheduler_create();
  delay = rand();
  if (delay > 6) return 0;
  answer = ft_event_create(scheduler);
  sender = ft_thread_create(scheduler, send, NULL, NULL);
  ft_thread_create(scheduler, wait, NULL, NULL);
  ft_scheduler_start(scheduler);
  ft_exit();
}
