// Any number of detached threads. `main` waits until all have come, and then until all have gone.
// It may miss the moment at which all are inside.
// deadlock fails
#include <pthread.h>
#include <stdlib.h>
struct { pthread_mutex_t lock; pthread_cond_t changed; int inside; } room = {
    PTHREAD_MUTEX_INITIALIZER, PTHREAD_COND_INITIALIZER};
int note, early;

static void change(int amount) {
  pthread_mutex_lock(&room.lock);
  room.inside += amount;
  pthread_cond_broadcast(&room.changed);
  pthread_mutex_unlock(&room.lock);
}

static void await(int number) {
  pthread_mutex_lock(&room.lock);
  while (room.inside != number) pthread_cond_wait(&room.changed, &room.lock);
  pthread_mutex_unlock(&room.lock);
}

static void *guest(void *unused) {
  change(1);
  long seen = note;
  change(-1);
  return (void *)(seen + early);
}

int main(void) {
  int guests = rand() % 1000;
  pthread_t id;
  for (int i = 0; i < guests; i++) pthread_create(&id, 0, guest, 0);
  await(guests);
  await(0);
  note = 1;  // race holds
  early = 1; // race fails
}
