// The number is not followed after a word, and the race does not depend on it.
#include <pthread.h>
#include <stdio.h>
int total;
void *add(void *unused) {
  total = 1; // race fails
  return 0;
}
int main(void) {
  char name[8];
  int count = 0;
  pthread_t thread;
  scanf("%7s", name);
  scanf("%d", &count);
  pthread_create(&thread, 0, add, 0);
  total = 2; // race fails
}
