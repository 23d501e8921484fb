// deadlock fails
#include <fthread.h>
#include <unistd.h>
ft_event_t ready;
void sensor(void *unused) {
  ft_thread_generate(ready); // event fails
}
void reader(void *unused) {
  ft_thread_cooperate();
  ft_thread_await(ready);
}
int main(void) {
  ft_scheduler_t scheduler = ft_scheduler_create();
  ready = ft_event_create(scheduler);
  ft_thread_create(scheduler, sensor, 0, 0);
  ft_thread_create(scheduler, reader, 0, 0);
  ft_scheduler_start(scheduler);
  pause();
}
