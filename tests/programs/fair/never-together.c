// No two threads of one scheduler ever run together, however and whenever they came to it.
// race holds
// deadlock holds
#include <assert.h>
#include "fthread.h"
ft_scheduler_t home;
int inside;
void occupy(void) {
  inside++;
  assert(inside == 1); // holds
  inside--;
}
void resident(void *unused) {
  for (;;) {
    occupy();
    ft_thread_cooperate();
  }
}
void visitor(void *unused) {
  for (;;) {
    ft_thread_link(home);
    occupy();
    ft_thread_unlink();
  }
}
DEFINE_AUTOMATON(machine) {
  BEGIN_AUTOMATON
    STATE(0) { occupy(); GOTO(0); }
  END_AUTOMATON
}
int main(void) {
  home = ft_scheduler_create();
  ft_scheduler_start(home);
  ft_thread_create(home, resident, NULL, NULL);
  ft_automaton_create(home, machine, NULL, NULL);
  ft_thread_create_unlinked(visitor, NULL, NULL);
  ft_exit();
}
