/* The threads of C11. */
#include "hazard.h"
#include <threads.h>

static mtx_t lock;
static cnd_t changed;
static tss_t key;
static once_flag once = ONCE_FLAG_INIT;
static int ready, destroyed;

static void destroy(void *count) { ++*(int *)count; }

static void initialise(void) { tss_create(&key, destroy); }

static int work(void *unused) {
    (void)unused;
    call_once(&once, initialise);
    tss_set(key, &destroyed);
    thrd_sleep(&(struct timespec){0, 2000000}, NULL);
    mtx_lock(&lock), ready = 1, cnd_signal(&changed), mtx_unlock(&lock);
    thrd_yield();
    thrd_exit(-3);
}

static int step(void) {
    thrd_t worker;
    int result;
    double start = smc_now();
    ready = destroyed = 0;
    mtx_lock(&lock);
    struct timespec until = soon(CLOCK_REALTIME, 2);
    CHECK(cnd_timedwait(&changed, &lock, &until) == thrd_timedout && mtx_trylock(&lock) == thrd_busy);
    CHECK(thrd_create(&worker, work, NULL) == thrd_success);
    while (!ready)
        cnd_wait(&changed, &lock);
    mtx_unlock(&lock);
    CHECK(thrd_join(worker, &result) == thrd_success && result == -3 && destroyed == 1 && took(start, 0.004));
    return coin();
}

int main(void) {
    mtx_init(&lock, mtx_timed), cnd_init(&changed);
    return climb(step);
}
