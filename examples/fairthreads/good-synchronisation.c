// The reader is waiting in the instant in which the sensor has its measure.
// deadlock holds
// race holds
#include <assert.h>
#include <stdlib.h>
#include "fthread.h"

ft_event_t measured;
int measure;

void reader(void *unused) {
  void *value;
  ft_thread_await(measured);
  assert(ft_thread_get_value(measured, 0, &value) == OK); // holds
  assert(*(int *)value < 10); // holds
}

void sensor(void *unused) {
  measure = rand() % 10;
  ft_thread_generate_value(measured, &measure); // event holds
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
