// Two rivals stop each other in one instant. Each still runs to the end of that instant, and no further.
// deadlock holds
// race holds
#include <assert.h>
#include "fthread.h"

struct rival {
  ft_thread_t thread;
  struct rival *other;
  int laps, is_cleaned_up;
} left, right;

ft_event_t go;

void compete(void *argument) {
  struct rival *self = argument;
  ft_thread_await(go);
  ft_scheduler_stop(self->other->thread);
  for (;;) {
    self->laps++;
    ft_thread_cooperate();
  }
}

void clean_up(void *argument) { ((struct rival *)argument)->is_cleaned_up = 1; }

void referee(void *unused) {
  ft_thread_generate(go); // event holds
  ft_thread_join(left.thread);
  ft_thread_join(right.thread);
  assert(left.laps == 1 && right.laps == 1); // holds
  assert(left.is_cleaned_up && right.is_cleaned_up); // holds
}

int main(void) {
  ft_scheduler_t scheduler = ft_scheduler_create();
  go = ft_event_create(scheduler);
  left.other = &right;
  right.other = &left;
  left.thread = ft_thread_create(scheduler, compete, clean_up, &left);
  right.thread = ft_thread_create(scheduler, compete, clean_up, &right);
  ft_thread_create(scheduler, referee, NULL, NULL);
  ft_scheduler_start(scheduler);
  ft_exit();
}
