// A billion requests, each answered in its own instant. No search could try them all: the proof is a relation.
// deadlock holds
// race holds
#include <assert.h>
#include <stdlib.h>
#include "fthread.h"

ft_event_t request, reply;
int asked, answered;

void server(void *unused) {
  for (;;) {
    ft_thread_await(request);
    answered++; // overflow holds
    ft_thread_generate(reply); // event holds
    ft_thread_cooperate();
  }
}

void client(void *unused) {
  while (asked < 1000000000) {
    asked++;
    ft_thread_generate(request); // event holds
    ft_thread_await(reply);
    assert(answered == asked); // holds
    ft_thread_cooperate();
  }
  exit(0);
}

int main(void) {
  ft_scheduler_t scheduler = ft_scheduler_create();
  request = ft_event_create(scheduler);
  reply = ft_event_create(scheduler);
  ft_thread_create(scheduler, server, NULL, NULL);
  ft_thread_create(scheduler, client, NULL, NULL);
  ft_scheduler_start(scheduler);
  ft_exit();
}
