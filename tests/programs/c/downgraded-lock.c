#include <assert.h>
#include <pthread.h>
void __VERIFIER_atomic_begin(void), __VERIFIER_atomic_end(void);
pthread_rwlock_t lock = PTHREAD_RWLOCK_INITIALIZER;
int data;
void *downgrade(void *unused) {
  pthread_rwlock_wrlock(&lock);
  data = 1;
  __VERIFIER_atomic_begin();
  pthread_rwlock_unlock(&lock);
  pthread_rwlock_rdlock(&lock);
  __VERIFIER_atomic_end();
  pthread_rwlock_unlock(&lock);
  return 0;
}
int main(void) {
  pthread_t writer;
  pthread_create(&writer, 0, downgrade, 0);
  pthread_rwlock_rdlock(&lock);
  assert(data == 0); // fails
}
