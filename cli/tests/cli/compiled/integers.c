#include <limits.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>

#define SHOW(e) printf("%s = %lld (%d)\n", #e, (long long)(e), (int)sizeof(e))
#define KIND(e) _Generic((e), char: 1, signed char: 2, int: 3, unsigned: 4, long: 5, unsigned long: 6, const char *: 7, default: 0)

enum colour { RED, GREEN = 5, BLUE, TOP = 1u << 31 };
enum __attribute__((packed)) small { ONLY = 200 };
typedef int word __attribute__((mode(HI)));
int minus = -7, two = 2;

int main(void) {
  unsigned char byte = 250;
  signed char tiny = -128;
  short half = -2;
  unsigned none = 0;
  _Bool flag = 256;
  SHOW(byte += 10);
  SHOW(--tiny);
  SHOW(half >> 1);
  SHOW(none - 1);
  SHOW(~none >> 3);
  SHOW(~byte);
  SHOW(-none);
  SHOW(flag);
  SHOW(flag--);
  SHOW(--flag);
  SHOW(minus / two);
  SHOW(minus % two);
  SHOW(minus / 2u);
  SHOW(minus < none);
  SHOW(minus < 1L + none);
  SHOW(minus & 0xff);
  SHOW(minus ^ two);
  SHOW(1ull << 63 >> 62);
  SHOW(two << 29);
  SHOW((uint16_t)minus * 2);
  SHOW((int)4000000000u);
  SHOW(0x80000000);
  SHOW(2147483648);
  SHOW(017 + 0b101);
  SHOW('\377');
  SHOW('ab');
  SHOW(L'\x100');
  SHOW('\e');
  SHOW(BLUE);
  SHOW((enum colour)-1);
  SHOW((enum small)300);
  SHOW((word)70000);
  SHOW(LONG_MAX);
  SHOW((unsigned __int128)ULLONG_MAX * 16 >> 64);
  SHOW(minus ? -1 : 1u);
  SHOW(none ?: two);
  SHOW(!minus + !!two + (none || two) + (two && none));
  SHOW((int)(2.5 * 4) + (1.5 > 1));
  SHOW(abs(minus));
  SHOW(__builtin_bswap32(0x01020304 + two));
  SHOW(__builtin_add_overflow(INT_MAX, two, &minus));
  SHOW(minus);
  SHOW(__builtin_types_compatible_p(int32_t, int) + 2 * __builtin_types_compatible_p(long, long long));
  SHOW(KIND((char)1) + 10 * KIND(tiny) + 100 * KIND(byte + 1) + 1000 * KIND(none + 1L) + 10000 * KIND((const char *)""));
}
