// Only the event that nobody took, and that is then awaited, is to blame.
// deadlock fails
#include <assert.h>
#include "fthread.h"
ft_event_t early, timely, unheard, never;
void choose(void *unused) {
  ft_event_t first[] = {never, timely}, second[] = {never, early};
  int mask[2];
  assert(ft_thread_select_n(2, first, mask, 1) == ETIMEOUT && !mask[0] && !mask[1]); // holds
  assert(ft_thread_select(2, first, mask) == OK && !mask[0] && mask[1]); // holds
  ft_thread_select(2, second, mask);
  assert(0); // holds
}
void send(void *unused) {
  ft_thread_generate(early); // event fails
  ft_thread_generate(unheard); // event holds
  ft_thread_cooperate_n(2);
  ft_thread_generate(timely); // event holds
}
int main(void) {
  ft_scheduler_t scheduler = ft_scheduler_create();
  early = ft_event_create(scheduler);
  timely = ft_event_create(scheduler);
  unheard = ft_event_create(scheduler);
  never = ft_event_create(scheduler);
  ft_thread_create(scheduler, choose, NULL, NULL);
  ft_thread_create(scheduler, send, NULL, NULL);
  ft_scheduler_start(scheduler);
  ft_exit();
}
