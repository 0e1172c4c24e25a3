/* In half of its runs, it dies in the way that the argument names. */
#include "hazard.h"
#include <assert.h>
#include <signal.h>

static volatile int zero;
static char *volatile nowhere;

static int descend(int depth) {
    volatile char frame[512] = {(char)depth};
    smc_set("depth", depth);
    return zero ? 0 : descend(depth + 1) + frame[0];
}

static void *overflow(void *unused) { return descend(0) ? NULL : unused; }

static void report(int number) {
    smc_emit("reported");
    signal(number, SIG_DFL);
    raise(number);
}

int main(int argc, char **argv) {
    const char *way = argv[argc - 1];
    if (coin())
        return 0;
    if (strcmp(way, "handled") == 0)
        signal(SIGSEGV, report);
    if (strcmp(way, "assertion") == 0)
        assert(zero);
    if (strcmp(way, "division") == 0)
        return argc / zero;
    if (strcmp(way, "overflow") == 0)
        overflow(NULL);
    if (strcmp(way, "thread-overflow") == 0)
        join(spawn(overflow, NULL));
    if (strcmp(way, "double-free") == 0)
        nowhere = malloc(1), free(nowhere), free(nowhere);
    if (strcmp(way, "constant") == 0)
        nowhere = (char *)"text";
    if (strcmp(way, "wild") == 0)
        for (volatile char *stray = (char *)&zero;; stray++)
            *stray = 0x55;
    *nowhere = 1;
    return 0;
}
