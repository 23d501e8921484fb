// race fails
#include <assert.h>
#include "fthread.h"
ft_scheduler_t home;
int inside;
void occupy(void) {
  inside++;
  assert(inside == 1); // fails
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
    ft_thread_unlink();
    occupy();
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
