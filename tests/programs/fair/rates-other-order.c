// The order of linking decides who sees what.
#include <assert.h>
#include <stdlib.h>
#include "fthread.h"
int fast, slow;
void every_instant(void *unused) {
  while (fast < 900000000) {
    fast++;
    ft_thread_cooperate();
  }
  exit(0);
}
void every_third(void *unused) {
  for (;;) {
    assert(fast == 3 * slow + 1); // fails
    slow++;
    ft_thread_cooperate_n(3);
  }
}
int main(void) {
  ft_scheduler_t scheduler = ft_scheduler_create();
  ft_thread_create(scheduler, every_third, NULL, NULL);
  ft_thread_create(scheduler, every_instant, NULL, NULL);
  ft_scheduler_start(scheduler);
  ft_exit();
}
