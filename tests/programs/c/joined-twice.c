// The library refuses the second join of a thread.
#include <assert.h>
#include <pthread.h>

static void *work(void *unused) { return 0; }

int main(void) {
    pthread_t thread;
    pthread_create(&thread, 0, work, 0);
    pthread_join(thread, 0);
    assert(pthread_join(thread, 0) == 0); // fails
}
