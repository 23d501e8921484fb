#define _GNU_SOURCE
#include <errno.h>
#include <pthread.h>
#include <semaphore.h>
#include <stdatomic.h>
#include <stdio.h>
#include <threads.h>

enum { WORKERS = 3 };
pthread_mutex_t plain = PTHREAD_MUTEX_INITIALIZER, recursive = PTHREAD_RECURSIVE_MUTEX_INITIALIZER_NP, checked;
pthread_cond_t changed = PTHREAD_COND_INITIALIZER;
pthread_once_t once = PTHREAD_ONCE_INIT;
pthread_rwlock_t shared = PTHREAD_RWLOCK_INITIALIZER;
pthread_barrier_t gate;
pthread_key_t key;
sem_t permits;
atomic_int serial, destroyed;
_Atomic unsigned char wrapping = 254;
atomic_flag flag = ATOMIC_FLAG_INIT;
int turn, initialised, legacy;
__thread int mine = 40;

static void initialise(void) { initialised++; }
static void destroy(void *value) { destroyed += (long)value; }

static void *work(void *argument) {
  long rank = (long)argument;
  pthread_once(&once, initialise);
  pthread_setspecific(key, (void *)(rank + 1));
  mine += rank;
  wrapping++;
  __sync_fetch_and_add(&legacy, 2);
  if (pthread_barrier_wait(&gate) == PTHREAD_BARRIER_SERIAL_THREAD) atomic_fetch_add(&serial, 1);
  pthread_mutex_lock(&plain);
  while (turn != rank) pthread_cond_wait(&changed, &plain);
  printf("worker %ld has %d and %ld\n", rank, mine, (long)pthread_getspecific(key));
  turn++;
  pthread_cond_broadcast(&changed);
  pthread_mutex_unlock(&plain);
  sem_post(&permits);
  if (rank == 1) pthread_exit(&turn);
  return NULL;
}

static int negate(void *argument) { return -*(int *)argument; }

int main(void) {
  pthread_t workers[WORKERS];
  pthread_barrier_init(&gate, NULL, WORKERS);
  pthread_key_create(&key, destroy);
  sem_init(&permits, 0, 0);
  for (long rank = 0; rank < WORKERS; rank++) pthread_create(&workers[rank], NULL, work, (void *)rank);
  for (int rank = 0; rank < WORKERS; rank++) sem_wait(&permits);
  for (int rank = 0; rank < WORKERS; rank++) {
    void *result;
    pthread_join(workers[rank], &result);
    printf("%d\n", result == &turn);
  }
  int failed = sem_trywait(&permits), error = errno;
  printf("%d %d %d %d %d %d %d\n", initialised, serial, destroyed, wrapping, legacy, failed, error == EAGAIN);

  pthread_mutexattr_t attributes;
  pthread_mutexattr_init(&attributes);
  pthread_mutexattr_settype(&attributes, PTHREAD_MUTEX_ERRORCHECK);
  pthread_mutex_init(&checked, &attributes);
  pthread_mutex_t *mutexes[] = {&plain, &recursive, &checked};
  for (int kind = 0; kind < 3; kind++) {
    pthread_mutex_lock(mutexes[kind]);
    printf("%d\n", kind ? pthread_mutex_lock(mutexes[kind]) : pthread_mutex_trylock(mutexes[kind]));
  }
  pthread_rwlock_rdlock(&shared);
  printf("%d ", pthread_rwlock_tryrdlock(&shared));
  printf("%d\n", pthread_rwlock_trywrlock(&shared));

  int expected = 7, swapped = atomic_compare_exchange_strong(&serial, &expected, 9);
  printf("%d %d ", swapped, expected);
  printf("%d ", atomic_compare_exchange_strong(&serial, &expected, 9));
  printf("%d ", atomic_exchange(&serial, 2));
  printf("%d ", __sync_val_compare_and_swap(&legacy, 6, 1));
  printf("%d ", __atomic_nand_fetch(&legacy, 3, __ATOMIC_SEQ_CST));
  printf("%d ", atomic_flag_test_and_set(&flag));
  printf("%d\n", atomic_flag_test_and_set(&flag));

  thrd_t other;
  thrd_create(&other, negate, &turn);
  thrd_join(other, &expected);
  printf("%d %d\n", expected, pthread_equal(pthread_self(), pthread_self()) != 0);
}
