#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

struct pair { long first, second; };
int counter, cost$in$cents = 3;

static int tick(void) { return ++counter; }
static int factorial(int n) { return n < 2 ? 1 : n * factorial(n - 1); }
static int (*pick(int which))(int) { return which ? factorial : abs; }

static long sum_list(const char *kinds, va_list list) {
  long sum = 0;
  for (; *kinds; kinds++) {
    if (*kinds == 'i') sum += va_arg(list, int);
    else if (*kinds == 'p') sum += *va_arg(list, int *);
    else sum += va_arg(list, struct pair).second;
  }
  return sum;
}

static long sum(const char *kinds, ...) {
  va_list list, again;
  va_start(list, kinds);
  va_copy(again, list);
  long total = sum_list(kinds, list) + sum_list(kinds, again);
  va_end(again);
  va_end(list);
  return total;
}

static old_style(a, b, c) char b; long *c; {
  register total;
  total = a + b + *c;
  return total;
}

static int classify(int value) {
  static int calls = 100;
  int result = calls++;
  switch (value) {
    case -1: result += 1;
    case 0: result += 2; break;
    default: result += 4;
    case 5 ... 7: result += 8; break;
    case 9:
  }
  return result;
}

static void require(int condition) { if (!condition) puts("unmet"); }
static void goodbye(void) { puts("goodbye"); }
__attribute__((constructor(200))) static void second(void) { puts("second"); }
__attribute__((constructor(101))) static void first(void) { puts("first"); }
__attribute__((destructor)) static void last(void) { puts("last"); }

#define FIRST_ABOVE(limit) ({ __label__ found; int at = 0; for (;; at += 3) if (at > (limit)) goto found; found: at; })

int main(void) {
  atexit(goodbye);
  for (int value = -1; value < 10; value += 1 + (value > 0)) printf("%d ", classify(value));
  int steps = 0, left = 7;
  switch (left % 3) {
    case 0: do { steps += 1;
    case 2: steps += 10;
    case 1: steps += 100;
            } while ((left -= 3) > 0);
  }
again:
  int i = 0;
  while (1) {
    if (i++ % 2) continue;
    if (i > 4) break;
    steps++;
  }
  if (tick() < 2) goto again;
  printf("%d %d\n", steps, counter);

  counter > 5 && tick();
  counter > 5 || tick();
  sizeof(tick());
  int chosen = (tick(), counter > 3 && !(tick() > 9 || 0)) ? tick() : -1;
  printf("%d %d\n", chosen, counter);
  require(counter > 1 && counter < 3);
  require(1LL << 32);
  require(counter);

  long big = 1000;
  __auto_type alias = &big;
  typeof(*alias) copy = old_style(1, 258, alias);
  printf("%ld %d %d %d\n", copy, pick(1)(5), (*pick(0))(-4), FIRST_ABOVE(4) + FIRST_ABOVE(cost$in$cents * 4));
  printf("%ld\n", sum("ipsi", (char)1, &counter, (struct pair){5, 6}, -20));
}
