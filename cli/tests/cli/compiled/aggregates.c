#include <stddef.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

struct point { int x, y; };
struct shape { char tag; struct point corners[2]; union { long area; char name[8]; }; struct shape *next; };
struct flags { char before; unsigned a : 3; int b : 5; unsigned : 0; unsigned long long c : 40; _Bool d : 1; char after; };
struct __attribute__((packed)) tight { char c; int i; short s : 9; };
struct roomy { char c; _Alignas(16) int i; long double f; };
#pragma pack(push, 2)
struct paired { char c; long l; };
#pragma pack(pop)
struct text { int length; char bytes[]; };
struct large { int values[40]; };

const int base = 10;
int derived = base + 1;
int table[] = {[4] = 1, 2, [0 ... 2] = 7, [1] = 3};
int grid[2][3] = {1, 2, 3, {4}};
struct shape first = {'a', {{1, 2}, 3}, .name = "first", &first};
struct flags marks = {1, 9, -3, .d = 1, 2};
struct point *origin = &(struct point){.y = 5};
char *words[] = {"one", "t" "wo"}, exact[3] = "abc";
int *middle = &grid[1][1] - 1;
struct text greeting = {2, "hi"};

static struct point moved(struct point point, int by) {
  point.x += by;
  return point;
}

static struct large doubled(struct large large) {
  for (int i = 0; i < 40; i++) large.values[i] *= 2;
  return large;
}

static int trace(int n, int matrix[n][n]) {
  int sum = 0;
  for (int i = 0; i < n; i++) sum += matrix[i][i];
  return sum;
}

static int compare(const void *left, const void *right) { return *(const int *)left - *(const int *)right; }

int main(void) {
  printf("%zu %zu %zu %zu %zu %zu\n", sizeof first, sizeof marks, sizeof(struct tight), sizeof(struct roomy), sizeof(struct paired), sizeof table);
  printf("%zu %zu %zu\n", offsetof(struct shape, corners[1].y), offsetof(struct flags, after), _Alignof(struct roomy));
  for (int i = 0; i < 6; i++) printf("%d %d\n", table[i], i[(int *)grid]);
  printf("%d %s %d %d %s %c %d %s\n", derived, first.next->name, first.corners[1].x, origin->y, words[1], exact[2], *middle, greeting.bytes);

  printf("%d %d %d %d %d\n", marks.a, marks.b, marks.d, marks.after, marks.a - 2 < 0);
  marks.c = -1;
  marks.b += 20;
  marks.a++;
  printf("%d ", marks.b = 17);
  printf("%d %d %llx %d %d\n", marks.a, marks.b, (unsigned long long)marks.c, marks.d, marks.before);

  struct point point = {1, 2}, other = moved(point, 5), third;
  third = point = point.x > 0 ? other : moved(other, 1);
  printf("%d %d %d\n", point.x, third.y, moved((struct point){}, 3).x);
  struct large large = {{1, [39] = derived}}, twice = doubled(large);
  printf("%d %d %d\n", large.values[39], twice.values[39], twice.values[0]);
  for (int round = 0; round < 2; round++) {
    int small[3] = {round}, big[30] = {[2] = round};
    char word[8] = "ab";
    struct shape copy = {.corners[0] = point, .tag = 'z'};
    printf("%d %d %s %d %ld\n", small[1], big[7] + big[2], word, copy.corners[0].x, copy.area);
    small[1] = big[7] = word[2] = copy.area = 'c';
  }

  union { unsigned word; unsigned char bytes[4]; } pun = {0x01020304};
  pun.bytes[1] = 0;
  struct point *inner = &first.corners[1];
  struct shape *outer = (struct shape *)((char *)inner - offsetof(struct shape, corners[1]));
  printf("%x %c %td\n", pun.word, outer->tag, inner - first.corners);

  int n = derived - 8, matrix[n][n];
  for (int i = 0; i < n * n; i++) matrix[i / n][i % n] = i;
  printf("%d %zu %zu\n", trace(n, matrix), sizeof matrix, sizeof matrix[0]);

  int *heap = calloc(2, sizeof *heap);
  heap[1] = 9;
  heap = realloc(heap, sizeof table + 2 * sizeof *heap);
  memcpy(heap + 2, table, sizeof table);
  qsort(heap, 8, sizeof *heap, compare);
  for (int *at = heap; at < heap + 8; at++) printf("%d ", *at);
  printf("%td %s\n", (int *)bsearch(&(int){9}, heap, 8, sizeof *heap, compare) - heap, strdup(__func__));
  free(heap);
}
