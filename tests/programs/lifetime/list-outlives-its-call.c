// The arguments behind a `va_list` end with the call that was given them.
// lifetime fails
#include <stdarg.h>
#include <stdio.h>

va_list saved;

static void remember(int count, ...) { va_start(saved, count); }

int main(void) {
    remember(1, 42);
    vprintf("%d\n", saved);
}
