// Every other beat is missed, and the next one always comes.
// deadlock holds
#include <assert.h>
#include <stdlib.h>
#include "fthread.h"

ft_event_t beat;
int beats, heard;

void heart(void *unused) {
  while (beats < 1000000000) {
    beats++;
    ft_thread_generate(beat); // event holds
    ft_thread_cooperate_n(2);
  }
  exit(0);
}

void listen(void *unused) {
  for (;;) {
    ft_thread_await(beat);
    heard++;
    assert(beats == 2 * heard - 1); // holds
    ft_thread_cooperate_n(3);
  }
}

void watch(void *unused) {
  for (;;) {
    assert(ft_thread_await_n(beat, 2) == OK); // holds
    ft_thread_cooperate_n(3);
  }
}

int main(void) {
  ft_scheduler_t scheduler = ft_scheduler_create();
  beat = ft_event_create(scheduler);
  ft_thread_create(scheduler, heart, NULL, NULL);
  ft_thread_create(scheduler, listen, NULL, NULL);
  ft_thread_create(scheduler, watch, NULL, NULL);
  ft_scheduler_start(scheduler);
  ft_exit();
}
