// Schedulers that one thread runs by turns do not race, and an automaton moves between them.
// race holds
// deadlock holds
#include <assert.h>
#include "fthread.h"
ft_scheduler_t here, there;
int moves;
DEFINE_AUTOMATON(commute) {
  int seen = moves;
  BEGIN_AUTOMATON
    STATE_LINK(0, there) {
      assert(ft_thread_scheduler() == there && seen == moves); // holds
      moves++;
    }
    STATE_LINK(1, here) { moves++; }
  END_AUTOMATON
}
int main(void) {
  here = ft_scheduler_create();
  there = ft_scheduler_create();
  ft_automaton_create(here, commute, NULL, NULL);
  ft_scheduler_react(here);
  ft_scheduler_react(here);
  assert(moves == 0); // holds
  moves = 5;
  ft_scheduler_react(there);
  assert(moves == 6); // holds
  ft_scheduler_react(here);
  assert(moves == 6); // fails
}
