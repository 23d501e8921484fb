// Each queue belongs to a scheduler, and needs no lock. Workers link to one to take a job, work on it unlinked, and
// link to the other to deliver it.
// deadlock holds
// race holds
#include <assert.h>
#include <stdlib.h>
#include "fthread.h"

enum { JOBS = 2, WORKERS = 2 };

struct queue {
  ft_scheduler_t scheduler;
  ft_event_t filled;
  int items[JOBS], count;
} jobs, results;

void put(struct queue *queue, int item) {
  queue->items[queue->count++] = item; // bounds holds
  ft_thread_generate(queue->filled);
}

int take(struct queue *queue) {
  while (queue->count == 0) {
    ft_thread_await(queue->filled);
    // Another thread may have been quicker, and the event stays present until the instant ends.
    if (queue->count == 0) ft_thread_cooperate();
  }
  return queue->items[--queue->count]; // bounds holds
}

void produce(void *unused) {
  for (int job = 1; job <= JOBS; job++) {
    put(&jobs, job);
    ft_thread_cooperate();
  }
}

void work(void *unused) {
  for (;;) {
    ft_thread_link(jobs.scheduler);
    int job = take(&jobs);
    ft_thread_unlink();
    int square = job * job;
    ft_thread_link(results.scheduler);
    put(&results, square);
    ft_thread_unlink();
  }
}

void consume(void *unused) {
  int sum = 0;
  for (int job = 1; job <= JOBS; job++) sum += take(&results);
  assert(sum == 1 + 4); // holds
  exit(0);
}

void open_queue(struct queue *queue) {
  queue->scheduler = ft_scheduler_create();
  queue->filled = ft_event_create(queue->scheduler);
}

int main(void) {
  open_queue(&jobs);
  open_queue(&results);
  ft_thread_create(jobs.scheduler, produce, NULL, NULL);
  ft_thread_create(results.scheduler, consume, NULL, NULL);
  for (int worker = 0; worker < WORKERS; worker++) ft_thread_create_unlinked(work, NULL, NULL);
  ft_scheduler_start(jobs.scheduler);
  ft_scheduler_start(results.scheduler);
  ft_exit();
}
