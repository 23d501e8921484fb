#include <string.h>
struct { char name[4]; int id; } user;
int main(void) {
  strcpy(user.name, "abcde"); // bounds fails
}
