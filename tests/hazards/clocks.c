/* Every way to sleep, and every clock. */
#include "hazard.h"
#include <poll.h>
#include <sys/select.h>
#include <sys/time.h>

static const clockid_t clocks[] = {CLOCK_REALTIME, CLOCK_MONOTONIC, CLOCK_MONOTONIC_RAW, CLOCK_BOOTTIME,
                                   CLOCK_MONOTONIC_COARSE, CLOCK_REALTIME_COARSE};

static int step(void) {
    struct timespec before[COUNT(clocks)], after, pause = {0, 2000000}, until;
    struct timeval day, later, limit = {0, 2000};
    double start = smc_now();
    for (size_t i = 0; i < COUNT(clocks); i++)
        clock_gettime(clocks[i], &before[i]);
    gettimeofday(&day, NULL);

    usleep(2000);
    nanosleep(&pause, NULL);
    smc_advance(0.002);
    CHECK(poll(NULL, 0, 2) == 0);
    CHECK(select(0, NULL, NULL, NULL, &limit) == 0);
    CHECK(pselect(0, NULL, NULL, NULL, &pause, NULL) == 0);
    CHECK(clock_nanosleep(CLOCK_MONOTONIC, 0, &pause, NULL) == 0);
    until = soon(CLOCK_REALTIME, 2);
    CHECK(clock_nanosleep(CLOCK_REALTIME, TIMER_ABSTIME, &until, NULL) == 0);
    CHECK(took(start, 0.016));

    for (size_t i = 0; i < COUNT(clocks) && is_virtual(); i++) {
        clock_gettime(clocks[i], &after);
        CHECK((after.tv_sec - before[i].tv_sec) * 1000000000 + after.tv_nsec - before[i].tv_nsec == 16000000);
    }
    gettimeofday(&later, NULL);
    CHECK(timercmp(&later, &day, >) && time(NULL) >= day.tv_sec - 1);
    pause.tv_nsec = -1;
    CHECK(nanosleep(&pause, NULL) == -1 && errno == EINVAL);
    return coin();
}

int main(void) { return climb(step); }
