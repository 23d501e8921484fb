typedef struct s { int a : 3, : 0, b[2]; union { char c; long d; }; struct s *next; int rest[]; } s;
enum e { A = 1 << 4, B = A * 2 - 1, C = sizeof(s) / _Alignof(long) % 7 };
s g = {.b[0 ... 1] = A, .next = &g};
char text[] = "a\x41\101\n" "b", *names[3] = {[2] = text + 1};
_Thread_local unsigned long long big = 0xffffffffffffffffULL;
struct __attribute__((packed, aligned(8))) p { char c; _Alignas(4) short h; } grid[2][3] = {{{'a', 1}}, 2};
_Static_assert(__builtin_offsetof(s, b[1]) > 0, "b");
double half = 1.0 / 2e0;
int (*table[2])(void);
int main(void) { __typeof__(g) l = g; return l.a + ((s){1}).b[B & 1] + (int)half + L'x' + grid[1][2].h; }
