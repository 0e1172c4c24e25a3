/* What the fixtures share.
 *
 * Most define one step, which meets its hazard and ends with a fair coin. Four heads in a row reach
 * `level` 4, so `F level>=4` is 1/16. Splitting clones the program between steps.
 */
#ifndef HAZARD_H
#define HAZARD_H

#ifndef _GNU_SOURCE
#define _GNU_SOURCE
#endif
#include <errno.h>
#include <pthread.h>
#include <smc_emit.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

/* Under fcssc, the invalid draw is an error that quotes the condition. Alone, the program aborts. */
#define CHECK(condition) \
    ((condition) ? (void)0 : (smc_bernoulli(#condition, -1), perror(#condition), abort()))

#define COUNT(array) (sizeof(array) / sizeof *(array))

/* The tests set this under fcssc, where durations are exact. */
static inline int is_virtual(void) { return getenv("VIRTUAL_TIME") != NULL; }

static inline int took(double since, double seconds) {
    double error = smc_now() - since - seconds;
    return is_virtual() ? error > -1e-6 && error < 1e-6 : error >= -seconds / 2;
}

static inline struct timespec soon(clockid_t clock, long milliseconds) {
    struct timespec time;
    clock_gettime(clock, &time);
    time.tv_nsec += milliseconds * 1000000;
    time.tv_sec += time.tv_nsec / 1000000000;
    time.tv_nsec %= 1000000000;
    return time;
}

static inline pthread_t spawn(void *(*function)(void *), void *argument) {
    pthread_t thread;
    CHECK(pthread_create(&thread, NULL, function, argument) == 0);
    return thread;
}

static inline void *join(pthread_t thread) {
    void *result;
    CHECK(pthread_join(thread, &result) == 0);
    return result;
}

static inline int coin(void) { return smc_uniform() < 0.5; }

static inline int climb(int (*step)(void)) {
    for (int level = 1; level <= 4 && step(); level++) {
        smc_set("level", level);
        smc_emit("up");
    }
    return 0;
}

#endif
