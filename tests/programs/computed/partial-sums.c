// Four threads add up their slices of an array of any length. The twin's slices leave the last few elements out.
// passes: 2
#include <assert.h>
#include <pthread.h>
#include <stdlib.h>
enum { THREADS = 4 };
struct slice { const unsigned *first, *end; unsigned *total; };
pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;

static void *add(void *argument) {
  struct slice *slice = argument;
  unsigned sum = 0;
  for (const unsigned *p = slice->first; p < slice->end; p++) sum += *p;
  pthread_mutex_lock(&lock);
  *slice->total += sum;
  pthread_mutex_unlock(&lock);
  return 0;
}

static unsigned in_parallel(const unsigned *data, int length, int end) {
  pthread_t threads[THREADS];
  struct slice slices[THREADS];
  unsigned total = 0;
  for (int t = 0; t < THREADS; t++) {
    slices[t].first = data + t * (length / THREADS);
    slices[t].end = data + (t == THREADS - 1 ? end : (t + 1) * (length / THREADS));
    slices[t].total = &total;
    pthread_create(&threads[t], 0, add, &slices[t]);
  }
  for (int t = 0; t < THREADS; t++) pthread_join(threads[t], 0);
  return total;
}

int main(void) {
  int length = rand() % 1000000;
  unsigned *data = malloc(length * sizeof *data), serial = 0;
  for (int i = 0; i < length; i++) data[i] = rand();
  for (int i = length - 1; i >= 0; i--) serial += data[i];
  assert(in_parallel(data, length, length) == serial); // holds
  assert(in_parallel(data, length, length / THREADS * THREADS) == serial); // fails
}
