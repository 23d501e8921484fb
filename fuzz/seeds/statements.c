int old(a, b) int a; char *b; { return a + *b; }
int sum(int n, ...) {
  __builtin_va_list list; __builtin_va_start(list, n);
  int v[n][2], i = __builtin_va_arg(list, int);
  static char *t = "t";
  switch (n) { case 1 ... 3: return sizeof v + *t; case 4: default: break; }
again:
  do { if (i-- > 0 && n || !n) continue; else goto again; } while (0);
  for (int k = 0; k < n; k++) v[k][1] <<= k, i %= ~n;
  __asm__ volatile("" ::: "memory");
  return n ?: ({ ++n; });
}
int main(int argc, char **argv) {
  int (*f)(int, ...) = sum; _Bool b = argv;
  return _Generic(b, int: 1, default: f(argc, 2)) + old(-1, argv[0]) + (&argc - &argc) + __builtin_expect(b, 0);
}
