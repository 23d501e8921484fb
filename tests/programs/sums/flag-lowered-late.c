// Only the sum of `arrivals` shows that the flag which `main` lowers is the one that it found. The race is behind that.
#include <pthread.h>
#include <stdlib.h>
int raised[300], arrivals, report;
pthread_mutex_t guard = PTHREAD_MUTEX_INITIALIZER;

static void *arrive(void *unused) {
  pthread_mutex_lock(&guard);
  raised[2] = 1;
  arrivals++;
  pthread_mutex_unlock(&guard);
  return (void *)(long)report; // race fails
}

int main(void) {
  pthread_t thread;
  for (int i = 0, count = rand() % 50; i < count; i++) pthread_create(&thread, 0, arrive, 0);
  int which = rand() % 200;
  pthread_mutex_lock(&guard);
  if (raised[which]) {
    if (arrivals > 60) which = 0;
    raised[which] = 0;
    if (arrivals) report = 1; // race fails
  }
  pthread_mutex_unlock(&guard);
}
