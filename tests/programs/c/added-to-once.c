#include <assert.h>
#include <pthread.h>
int count = 1;
void *twice(void *unused) {
  count = count * 2; // overflow holds, race fails
  return 0;
}
void *plus_three(void *unused) {
  count = count + 3; // overflow holds, race fails
  return 0;
}
int main(void) {
  pthread_t threads[3];
  pthread_create(&threads[0], 0, twice, 0);
  pthread_create(&threads[1], 0, twice, 0);
  pthread_create(&threads[2], 0, plus_three, 0);
  assert(count < 16); // assert fails, race fails
}
