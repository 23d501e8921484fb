// Two broadcasts from outside may fall in one instant or in two, and their values keep their order.
// deadlock holds
// race holds
#include <assert.h>
#include <stdlib.h>
#include "fthread.h"
ft_event_t news;
void read_news(void *unused) {
  void *value;
  ft_thread_await(news);
  assert(ft_thread_get_value(news, 0, &value) == OK && (long)value == 1); // holds
  int code = ft_thread_get_value(news, 1, &value);
  assert(code == ENEXT || (long)value == 2); // holds
  if (rand()) assert(code == OK); // fails
  else assert(code == ENEXT); // fails
}
int main(void) {
  ft_scheduler_t scheduler = ft_scheduler_create();
  news = ft_event_create(scheduler);
  ft_thread_create(scheduler, read_news, NULL, NULL);
  ft_scheduler_start(scheduler);
  assert(ft_thread_generate(news) == EBADLINK); // holds
  ft_scheduler_broadcast_value(news, (void *)1);
  ft_scheduler_broadcast_value(news, (void *)2);
  ft_exit();
}
