// Each thread has its own thread-local variable at its own address, which it can lend to another.
#include <assert.h>
#include <pthread.h>
_Thread_local int own = 1;
_Thread_local pthread_mutex_t own_lock = PTHREAD_MUTEX_INITIALIZER;
int shared;
static void write_shared(void) {
  pthread_mutex_lock(&own_lock);
  shared = 1; // race fails
  pthread_mutex_unlock(&own_lock);
}
void *borrow(void *lent) {
  write_shared();
  *(int *)lent = 5;
  assert(own == 1); // holds
  assert(lent == &own); // fails
  return 0;
}
int main(void) {
  pthread_t id;
  pthread_create(&id, 0, borrow, &own);
  write_shared();
  pthread_join(id, 0);
}
