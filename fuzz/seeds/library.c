typedef unsigned long pthread_t; typedef union { char size[40]; long align; } pthread_mutex_t;
void *malloc(unsigned long); int printf(const char *, ...); void *memcpy(void *, const void *, unsigned long);
pthread_mutex_t m; _Atomic int turn; int count;
void *work(void *p) { pthread_mutex_lock(&m); count++; turn += 2; pthread_mutex_unlock(&m); return p; }
int main(void) {
  pthread_t t; int *p = malloc(2 * sizeof *p), old = __VERIFIER_nondet_int(); char line[8];
  pthread_create(&t, 0, work, p);
  __sync_fetch_and_add(&count, 1); __atomic_compare_exchange_n(p, &old, 1, 0, 5, 5);
  __builtin_add_overflow(old, 1, p); memcpy(p, &old, 4); strcpy(line, "x");
  printf("%*d %.2s %n", 2, *p, line, &old); sscanf(line, "%3s %ld", line, p);
  pthread_join(t, 0); free(p);
  if (!count) __assert_fail("count", "a.c", 1, __func__);
}
