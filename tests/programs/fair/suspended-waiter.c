// A suspended thread does not see the event that it waits for.
// deadlock fails
#include "fthread.h"
ft_event_t go;
ft_thread_t sleeper;
void wait(void *unused) { ft_thread_await(go); }
void control(void *unused) {
  ft_scheduler_suspend(sleeper);
  ft_thread_cooperate();
  ft_thread_generate(go); // event fails
  ft_scheduler_resume(sleeper);
}
int main(void) {
  ft_scheduler_t scheduler = ft_scheduler_create();
  go = ft_event_create(scheduler);
  sleeper = ft_thread_create(scheduler, wait, NULL, NULL);
  ft_thread_create(scheduler, control, NULL, NULL);
  ft_scheduler_start(scheduler);
  ft_exit();
}
