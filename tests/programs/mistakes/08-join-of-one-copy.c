// Joining one copy of a thread leaves the others running, and a write after a join reaches the next thread.
#include <assert.h>
#include <pthread.h>
int lap, tally;
void *read_lap(void *arg) {
  if (arg) assert(lap == 0); // fails
  return 0;
}
void *count(void *arg) {
  __sync_fetch_and_add(&tally, 1);
  return arg;
}
int main(void) {
  pthread_t id;
  for (int i = 0; i < 2; i++) pthread_create(&id, 0, count, 0);
  pthread_join(id, 0);
  tally = 0; // race fails
  pthread_create(&id, 0, read_lap, 0);
  pthread_join(id, 0);
  lap = 1; // race holds
  pthread_create(&id, 0, read_lap, &id);
  pthread_join(id, 0);
}
