// deadlock fails
#include <pthread.h>
pthread_rwlock_t lock = PTHREAD_RWLOCK_INITIALIZER;
void *keep_one(void *unused) {
  for (int i = 0; i < 6; i++) pthread_rwlock_rdlock(&lock);
  for (int i = 0; i < 5; i++) pthread_rwlock_unlock(&lock);
  return 0;
}
int main(void) {
  pthread_t reader;
  pthread_create(&reader, 0, keep_one, 0);
  pthread_join(reader, 0);
  pthread_rwlock_wrlock(&lock);
}
