/* Seventy threads with timeouts in a scrambled order, of which half are cut short. */
#include "hazard.h"
#include <semaphore.h>

enum { THREADS = 70 };

static sem_t gates[THREADS];

static void *doze(void *argument) {
    long i = (long)argument, milliseconds = 1 + i * 37 % 23;
    double start = smc_now();
    struct timespec until = soon(CLOCK_REALTIME, i % 2 ? 100000 : milliseconds);
    if (sem_timedwait(&gates[i], &until) != 0)
        CHECK(i % 2 == 0 && took(start, milliseconds / 1e3) && sem_post(&gates[i + 1]) == 0);
    return NULL;
}

static int step(void) {
    pthread_t threads[THREADS];
    double start = smc_now();
    for (long i = 0; i < THREADS; i++)
        sem_init(&gates[i], 0, 0);
    for (long i = 0; i < THREADS; i++)
        threads[i] = spawn(doze, (void *)i);
    for (long i = 0; i < THREADS; i++)
        join(threads[i]);
    CHECK(took(start, 0.023));
    return coin();
}

int main(void) { return climb(step); }
