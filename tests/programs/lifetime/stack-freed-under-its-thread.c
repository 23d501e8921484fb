// The thread runs on a block that `main` frees before the join.
// lifetime fails
#include <pthread.h>
#include <stdlib.h>

static void *idle(void *unused) { return 0; }

int main(void) {
    void *stack = malloc(1 << 20);
    pthread_attr_t attributes;
    pthread_attr_init(&attributes);
    pthread_attr_setstack(&attributes, stack, 1 << 20);
    pthread_t thread;
    pthread_create(&thread, &attributes, idle, 0);
    free(stack);
    pthread_join(thread, 0);
}
