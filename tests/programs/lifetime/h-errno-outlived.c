// Each thread has its own `h_errno`, which ends with it.
// lifetime fails
#include <netdb.h>
#include <pthread.h>

static void *attempt(void *unused) { return &h_errno; }

int main(void) {
    pthread_t thread;
    void *error;
    pthread_create(&thread, 0, attempt, 0);
    pthread_join(thread, &error);
    return *(int *)error;
}
