/* Loops on the clock, on sched_yield and on a lock, each for something that takes time. */
#include "hazard.h"
#include <sched.h>

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static _Atomic int flag;

static void *raise_flag(void *unused) {
    usleep(2000);
    flag = 1;
    return unused;
}

static int step(void) {
    static int steps;
    double start = smc_now();
    flag = 0;
    pthread_t raiser = spawn(raise_flag, NULL);
    switch (steps++) {
    case 0:
        while (!flag)
            sched_yield();
        break;
    case 1:
        while (smc_now() < start + 0.0019995)
            continue;
        break;
    case 2:
        for (clock_t begun = clock(); clock() - begun < CLOCKS_PER_SEC / 500;)
            continue;
        break;
    default:
        while (!flag)
            pthread_mutex_lock(&lock), pthread_mutex_unlock(&lock);
    }
    join(raiser);
    CHECK(took(start, 0.002));
    return coin();
}

int main(void) { return climb(step); }
