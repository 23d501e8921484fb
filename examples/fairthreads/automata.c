// An automaton lets two lamps shine by turns, and changes over at each press of a button.
// race holds
#include <assert.h>
#include "fthread.h"

ft_event_t pressed;
ft_thread_t red, green;
int lit;

void shine(void *unused) {
  for (;;) {
    lit++;
    ft_thread_cooperate();
  }
}

DEFINE_AUTOMATON(change_over) {
  BEGIN_AUTOMATON
    STATE_AWAIT(0, pressed) {
      ft_scheduler_suspend(red);
      ft_scheduler_resume(green);
      GOTO_NEXT;
    }
    STATE_AWAIT(1, pressed) {
      ft_scheduler_suspend(green);
      ft_scheduler_resume(red);
      GOTO(0);
    }
  END_AUTOMATON
}

DEFINE_AUTOMATON(button) {
  BEGIN_AUTOMATON
    STATE_STAY(0, 3) {
      ft_thread_generate(pressed); // event holds
      IMMEDIATE(0);
    }
  END_AUTOMATON
}

DEFINE_AUTOMATON(watch) {
  BEGIN_AUTOMATON
    STATE(0) {
      assert(lit == 1); // holds
      lit = 0;
      GOTO(0);
    }
  END_AUTOMATON
}

int main(void) {
  ft_scheduler_t scheduler = ft_scheduler_create();
  pressed = ft_event_create(scheduler);
  red = ft_thread_create(scheduler, shine, NULL, NULL);
  green = ft_thread_create(scheduler, shine, NULL, NULL);
  ft_scheduler_suspend(green);
  ft_automaton_create(scheduler, change_over, NULL, NULL);
  ft_automaton_create(scheduler, button, NULL, NULL);
  ft_automaton_create(scheduler, watch, NULL, NULL);
  ft_scheduler_start(scheduler);
  ft_exit();
}
