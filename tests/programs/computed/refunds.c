// One thread books each price and another refunds it, so the balance is 0 again. The count of bookings loses updates.
#include <assert.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdlib.h>
atomic_ulong balance, open_orders;
unsigned long price, orders;

static void *book(void *unused) {
  for (unsigned long i = 0; i != orders; i++) {
    balance += price;
    open_orders = open_orders + 1;
  }
  return unused;
}

static void *refund(void *unused) {
  unsigned long left = orders;
  while (left > 0) {
    if (rand() % 2) continue;
    atomic_fetch_sub(&balance, price);
    atomic_fetch_sub(&open_orders, 1);
    left--;
  }
  return unused;
}

int main(void) {
  pthread_t clerk, office;
  price = rand();
  orders = rand();
  pthread_create(&clerk, 0, book, 0);
  pthread_create(&office, 0, refund, 0);
  pthread_join(clerk, 0);
  pthread_join(office, 0);
  assert(balance == 0); // holds
  assert(open_orders == 0); // fails
}
