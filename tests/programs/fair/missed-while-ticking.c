// The program never stands still, and yet one thread waits for ever.
// deadlock fails
#include "fthread.h"
ft_event_t bell;
void ticker(void *unused) {
  for (;;) ft_thread_cooperate();
}
void late(void *unused) {
  ft_thread_cooperate();
  ft_thread_await(bell);
}
void ring(void *unused) {
  ft_thread_generate(bell); // event fails
}
int main(void) {
  ft_scheduler_t scheduler = ft_scheduler_create();
  bell = ft_event_create(scheduler);
  ft_thread_create(scheduler, ticker, NULL, NULL);
  ft_thread_create(scheduler, late, NULL, NULL);
  ft_thread_create(scheduler, ring, NULL, NULL);
  ft_scheduler_start(scheduler);
  ft_exit();
}
