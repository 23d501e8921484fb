// An automaton deals a billion ticks out to two counters by turns.
// deadlock holds
#include <assert.h>
#include <stdlib.h>
#include "fthread.h"

ft_event_t tick;
int ticks, ups, downs;

DEFINE_AUTOMATON(toggle) {
  BEGIN_AUTOMATON
    STATE_AWAIT(0, tick) { ups++; GOTO_NEXT; }
    STATE_AWAIT(1, tick) { downs++; GOTO(0); }
  END_AUTOMATON
}

void drive(void *unused) {
  while (ticks < 1000000000) {
    assert(ups + downs == ticks); // holds
    assert(downs <= ups && ups <= downs + 1); // holds
    ticks++;
    ft_thread_generate(tick); // event holds
    ft_thread_cooperate_n(2);
  }
  exit(0);
}

int main(void) {
  ft_scheduler_t scheduler = ft_scheduler_create();
  tick = ft_event_create(scheduler);
  ft_automaton_create(scheduler, toggle, NULL, NULL);
  ft_thread_create(scheduler, drive, NULL, NULL);
  ft_scheduler_start(scheduler);
  ft_exit();
}
