/* Two threads add to a counter without a lock, and make no library call while they do. */
#include <pthread.h>

static volatile int counter;

static void *add(void *unused) {
    counter = counter + 1;
    return unused;
}

int main(void) {
    pthread_t threads[2];
    for (int i = 0; i < 2; i++)
        pthread_create(&threads[i], 0, add, 0);
    for (int i = 0; i < 2; i++)
        pthread_join(threads[i], 0);
    return counter;
}
