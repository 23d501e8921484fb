#include <pthread.h>
#include <time.h>
int year;
void *log_time(void *unused) {
  time_t now = 0;
  localtime(&now); // race fails
  return 0;
}
int main(int count, char **arguments) {
  pthread_t logger;
  time_t now = 0;
  struct tm *parts = localtime(&now);
  pthread_create(&logger, 0, log_time, 0);
  char *name = arguments[0]; // race holds
  if (parts) year = parts->tm_year; // race fails
  return name == 0;
}
