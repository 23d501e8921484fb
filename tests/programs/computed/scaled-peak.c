// Two threads scale their halves of an array in place and return its peak, which no element exceeds.
#include <assert.h>
#include <pthread.h>
#include <stdlib.h>
long *samples;
int count;

static void *scale(void *is_upper) {
  long peak = 0;
  int i = is_upper ? count / 2 : 0, end = is_upper ? count : count / 2;
  while (i < end) {
    samples[i] = 3 * samples[i] + 1;
    i++;
  }
  for (i = is_upper ? count / 2 : 0; i < end; i++) peak = samples[i] > peak ? samples[i] : peak;
  pthread_exit((void *)peak);
}

int main(void) {
  pthread_t lower, upper;
  void *low, *high;
  count = rand() % 100000 + 1;
  samples = calloc(count, sizeof *samples);
  for (int i = 0; i < count; i++) samples[i] = rand();
  int any = rand() % count;
  long before = samples[any];
  pthread_create(&lower, 0, scale, 0);
  pthread_create(&upper, 0, scale, &count);
  pthread_join(lower, &low);
  pthread_join(upper, &high);
  assert(samples[any] == 3 * before + 1); // holds
  assert(samples[any] <= (long)low || samples[any] <= (long)high); // holds
  assert(samples[any] <= (long)high); // fails
}
