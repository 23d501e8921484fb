// race fails
#include <assert.h>
#include <pthread.h>
#include <stdlib.h>
int value = 5, *current = &value, divisor = 1, last = 3, table[4];
void *reset(void *arg) {
  current = NULL;
  divisor = 0;
  last = 4;
  return arg;
}
int main(void) {
  pthread_t id;
  int sum = table[last]; // bounds holds
  pthread_create(&id, NULL, reset, NULL);
  if (current) sum = *current; // null fails
  if (divisor) sum = 10 / divisor; // division fails
  if (last < 4) sum = table[last]; // bounds fails
  return sum;
}
