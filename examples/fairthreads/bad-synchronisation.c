// The reader cooperates first. By the next instant the event is gone, and the reader waits for ever.
// deadlock fails
// race holds
#include "fthread.h"

ft_event_t measured;

void reader(void *unused) {
  ft_thread_cooperate();
  ft_thread_await(measured);
}

void sensor(void *unused) {
  ft_thread_generate(measured); // event fails
  ft_thread_cooperate();
}

int main(void) {
  ft_scheduler_t scheduler = ft_scheduler_create();
  measured = ft_event_create(scheduler);
  ft_thread_create(scheduler, reader, NULL, NULL);
  ft_thread_create(scheduler, sensor, NULL, NULL);
  ft_scheduler_start(scheduler);
  ft_exit();
}
