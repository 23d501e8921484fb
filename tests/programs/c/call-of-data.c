int number;
int main(void) {
  void (*function)(void) = (void (*)(void))&number;
  function(); // null fails
}
