// The plain flag orders nothing, so the writes of `data` race too, although they are never side by side.
#include <pthread.h>
#include <stdatomic.h>

int data, flag;
atomic_int calls;

static void *produce(void *unused) {
    data = 1; // race fails
    flag = 1; // race fails
    atomic_fetch_add_explicit(&calls, 1, memory_order_relaxed);
    return 0;
}

int main(void) {
    pthread_t thread;
    pthread_create(&thread, 0, produce, 0);
    if (flag) // race fails
        data = 2; // race fails
    pthread_join(thread, 0);
}
