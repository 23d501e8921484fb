// A thread that may always still be served is in no deadlock.
// deadlock holds
#include <stdlib.h>
#include "fthread.h"
ft_event_t bell;
void listen(void *unused) {
  for (;;) {
    ft_thread_await(bell);
    ft_thread_cooperate();
  }
}
void ring(void *unused) {
  for (;;) {
    if (rand() > 5) ft_thread_generate(bell); // event holds
    ft_thread_cooperate();
  }
}
int main(void) {
  ft_scheduler_t scheduler = ft_scheduler_create();
  bell = ft_event_create(scheduler);
  ft_thread_create(scheduler, listen, NULL, NULL);
  ft_thread_create(scheduler, ring, NULL, NULL);
  ft_scheduler_start(scheduler);
  ft_exit();
}
