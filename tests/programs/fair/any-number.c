// However many threads a scheduler has, they do not race.
// race holds
#include <stdlib.h>
#include "fthread.h"
unsigned total;
void add(void *unused) {
  for (;;) {
    total++;
    ft_thread_cooperate();
  }
}
int main(void) {
  ft_scheduler_t scheduler = ft_scheduler_create();
  ft_scheduler_start(scheduler);
  while (rand()) ft_thread_create(scheduler, add, NULL, NULL);
  ft_exit();
}
