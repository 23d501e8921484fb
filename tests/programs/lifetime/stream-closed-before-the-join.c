// The thread may flush the stream after `main` has closed it.
// lifetime fails
#include <pthread.h>
#include <stdio.h>

static void *flush(void *stream) {
    fflush(stream);
    return 0;
}

int main(void) {
    FILE *stream = tmpfile();
    if (!stream) return 0;
    pthread_t thread;
    pthread_create(&thread, 0, flush, stream);
    fclose(stream);
    pthread_join(thread, 0);
}
