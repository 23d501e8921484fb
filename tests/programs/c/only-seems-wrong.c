#include <pthread.h>
#include <string.h>
struct message { int length; char text[1]; };
char log_line[16] = "abc";
void *append(void *unused) {
  strcat(log_line, "d"); // race holds
  return 0;
}
int main(void) {
  pthread_t appender;
  long storage[8];
  ((struct message *)storage)->text[5] = 1; // bounds holds
  pthread_create(&appender, 0, append, 0);
  return log_line[0];
}
