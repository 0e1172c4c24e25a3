/* A generator of its own, seeded from the source that the argument names. It exits with a fair bit. */
#include "hazard.h"
#include <sys/time.h>

static uint64_t seed_from(const char *source) {
    struct timeval now;
    if (strcmp(source, "time") == 0)
        return time(NULL);
    if (strcmp(source, "pid") == 0)
        return getpid();
    if (strcmp(source, "microseconds") == 0)
        return gettimeofday(&now, NULL), now.tv_usec;
    if (strcmp(source, "monotonic") == 0)
        return soon(CLOCK_MONOTONIC, 0).tv_nsec;
    if (strcmp(source, "cycles") == 0)
        return __builtin_ia32_rdtsc();
    return clock();
}

int main(int argc, char **argv) { return (seed_from(argv[argc - 1]) * 0x9e3779b97f4a7c15u) >> 63; }
