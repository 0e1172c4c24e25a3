/* Condition variables, semaphores and a barrier, with threads that are waiting whenever a clone is made.
 * The coin is which of two waiters a post wakes. */
#include "hazard.h"
#include <semaphore.h>

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t reported = PTHREAD_COND_INITIALIZER, monotonic;
static pthread_barrier_t barrier;
static sem_t token, empty;
static int winner;

static void *compete(void *name) {
    pthread_barrier_wait(&barrier);
    while (sem_wait(&token) == 0) {
        pthread_mutex_lock(&lock);
        winner = *(char *)name;
        pthread_cond_signal(&reported);
        pthread_mutex_unlock(&lock);
    }
    return NULL;
}

static int step(void) {
    double start = smc_now();
    pthread_mutex_lock(&lock);
    struct timespec until = soon(CLOCK_MONOTONIC, 2);
    CHECK(pthread_cond_timedwait(&monotonic, &lock, &until) == ETIMEDOUT);
    until = soon(CLOCK_REALTIME, 2);
    CHECK(pthread_cond_timedwait(&reported, &lock, &until) == ETIMEDOUT);
    until = soon(CLOCK_MONOTONIC, 2);
    CHECK(pthread_cond_clockwait(&reported, &lock, CLOCK_MONOTONIC, &until) == ETIMEDOUT);
    until = soon(CLOCK_REALTIME, 2);
    CHECK(sem_timedwait(&empty, &until) == -1 && errno == ETIMEDOUT);
    CHECK(sem_trywait(&empty) == -1 && errno == EAGAIN && took(start, 0.008));

    start = smc_now();
    winner = 0;
    sem_post(&token);
    for (until = soon(CLOCK_REALTIME, 100000); !winner;)
        CHECK(pthread_cond_timedwait(&reported, &lock, &until) == 0);
    CHECK(took(start, 0));
    pthread_mutex_unlock(&lock);
    return winner == 'a';
}

int main(void) {
    pthread_condattr_t attributes;
    pthread_condattr_init(&attributes);
    pthread_condattr_setclock(&attributes, CLOCK_MONOTONIC);
    pthread_cond_init(&monotonic, &attributes);
    pthread_barrier_init(&barrier, NULL, 3);
    sem_init(&token, 0, 0), sem_init(&empty, 0, 0);
    spawn(compete, "a"), spawn(compete, "b");
    pthread_barrier_wait(&barrier);
    return climb(step);
}
