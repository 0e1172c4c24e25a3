/* Every kind of lock. */
#include "hazard.h"
#include <sched.h>

static pthread_mutex_t plain = PTHREAD_MUTEX_INITIALIZER, checked = PTHREAD_ERRORCHECK_MUTEX_INITIALIZER_NP;
static pthread_mutex_t recursive;
static pthread_rwlock_t shared = PTHREAD_RWLOCK_INITIALIZER;
static pthread_spinlock_t spin;
static int counts[3];

static void add(int *count) {
    int before = *count;
    sched_yield();
    *count = before + 1;
}

static void *contend(void *unused) {
    pthread_mutex_lock(&recursive), pthread_mutex_lock(&recursive), pthread_mutex_unlock(&recursive);
    add(&counts[0]);
    pthread_mutex_unlock(&recursive);
    pthread_rwlock_wrlock(&shared), add(&counts[1]), pthread_rwlock_unlock(&shared);
    pthread_spin_lock(&spin), add(&counts[2]), pthread_spin_unlock(&spin);
    return unused;
}

static void *intrude(void *unused) {
    double start = smc_now();
    struct timespec until = soon(CLOCK_REALTIME, 2);
    CHECK(pthread_mutex_timedlock(&plain, &until) == ETIMEDOUT);
    until = soon(CLOCK_MONOTONIC, 2);
    CHECK(pthread_rwlock_clockwrlock(&shared, CLOCK_MONOTONIC, &until) == ETIMEDOUT && took(start, 0.004));
    CHECK(pthread_mutex_trylock(&plain) == EBUSY && pthread_mutex_unlock(&checked) == EPERM);
    CHECK(pthread_rwlock_tryrdlock(&shared) == 0 && pthread_rwlock_unlock(&shared) == 0);
    return unused;
}

static int step(void) {
    memset(counts, 0, sizeof counts);
    pthread_t threads[] = {spawn(contend, NULL), spawn(contend, NULL), spawn(contend, NULL)};
    for (size_t i = 0; i < COUNT(threads); i++)
        join(threads[i]);
    CHECK(counts[0] == 3 && counts[1] == 3 && counts[2] == 3);

    pthread_mutex_lock(&plain), pthread_mutex_lock(&checked), pthread_rwlock_rdlock(&shared);
    CHECK(pthread_mutex_lock(&checked) == EDEADLK);
    join(spawn(intrude, NULL));
    pthread_mutex_unlock(&plain), pthread_mutex_unlock(&checked), pthread_rwlock_unlock(&shared);
    return coin();
}

int main(void) {
    pthread_mutexattr_t attributes;
    pthread_mutexattr_init(&attributes);
    pthread_mutexattr_settype(&attributes, PTHREAD_MUTEX_RECURSIVE);
    pthread_mutex_init(&recursive, &attributes);
    pthread_spin_init(&spin, 0);
    return climb(step);
}
