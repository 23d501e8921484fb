// Each job raises a flag of its own when it is done. A reaper lowers the flags, and counts the jobs off.
#include <pthread.h>
#include <stdlib.h>
enum { MOST = 500 };
int done[MOST], ticket[MOST], jobs, pending, input, farewell;
pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;

static void *job(void *number) {
  long seen = input;
  pthread_mutex_lock(&lock);
  done[(long)number] = 7;
  pthread_mutex_unlock(&lock);
  return (void *)(seen + farewell);
}

static void *reaper(void *unused) {
  for (int last = 0;;) {
    int slot = rand() % MOST;
    pthread_mutex_lock(&lock);
    if (slot < jobs && done[slot] != 0) {
      done[slot] = 0;
      last = ticket[slot];
      pending--;
    }
    pthread_mutex_unlock(&lock);
  }
}

int main(void) {
  pthread_t id;
  jobs = rand() % MOST;
  pthread_create(&id, 0, reaper, 0);
  for (long i = 0; i < jobs; i++) {
    ticket[i] = 1; // race holds
    pthread_create(&id, 0, job, (void *)i);
    pthread_mutex_lock(&lock);
    pending++;
    pthread_mutex_unlock(&lock);
  }
  pthread_mutex_lock(&lock);
  while (pending > 0) {
    pthread_mutex_unlock(&lock);
    pthread_mutex_lock(&lock);
  }
  pthread_mutex_unlock(&lock);
  input = 1;    // race holds
  farewell = 1; // race fails
}
