// Two threads of one scheduler print in turn, for ever, and never out of order.
// deadlock holds
// race holds
#include <assert.h>
#include <stdio.h>
#include "fthread.h"

int words;

void greet(void *unused) {
  for (;;) {
    assert(words == 0); // holds
    printf("Hello");
    words++;
    ft_thread_cooperate();
  }
}

void address(void *unused) {
  for (;;) {
    assert(words == 1); // holds
    printf(" World!\n");
    words--;
    ft_thread_cooperate();
  }
}

int main(void) {
  ft_scheduler_t scheduler = ft_scheduler_create();
  ft_thread_create(scheduler, greet, NULL, NULL);
  ft_thread_create(scheduler, address, NULL, NULL);
  ft_scheduler_start(scheduler);
  ft_exit();
}
