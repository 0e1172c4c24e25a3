/* A linear congruential generator. With an argument it registers with smc_on_clone; without, it needs
 * --reseed. */
#include "hazard.h"

uint64_t state = 42;

static void reseed(uint64_t seed, void *context) { *(uint64_t *)context = seed; }

static int step(void) {
    state = state * 6364136223846793005u + 1442695040888963407u;
    return state >> 63;
}

int main(int argc, char **argv) {
    (void)argv;
    if (argc > 1)
        smc_on_clone(reseed, &state);
    return climb(step);
}
