// Each stream is closed after its last use: by the thread that opened it, or after the joins.
// lifetime holds
#include <pthread.h>
#include <stdarg.h>
#include <stdio.h>

FILE *journal;

static void note(const char *format, ...) {
    va_list list;
    va_start(list, format);
    vfprintf(journal, format, list);
    va_end(list);
    fflush(journal);
}

static void *scan(void *name) {
    for (;;) {
        FILE *input = fopen(name, "r");
        if (!input) return 0;
        note("%d", fgetc(input));
        fclose(input);
    }
}

int main(void) {
    journal = tmpfile();
    if (!journal) journal = stderr;
    pthread_t one, other;
    pthread_create(&one, 0, scan, "one");
    pthread_create(&other, 0, scan, "other");
    pthread_join(one, 0);
    pthread_join(other, 0);
    fclose(journal);
}
