/* Ten tosses of a coin made from the program's own generator. Six heads or more: 386 / 1024.
 *
 * REAL is the generator's result type and SEED its seed. MIXED adds a draw from rand(), and HOOK
 * has fcssc reseed the generator.
 */
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

#ifndef REAL
#define REAL double
#endif

static unsigned long state = 88172645463325252;

static inline REAL next_real(void) {
    state = state * 6364136223846793005 + 1442695040888963407;
    return (REAL)(state >> 40) / (1 << 24);
}

#ifdef HOOK
#include <smc_emit.h>
static void reseed(uint64_t seed, void *context) { *(unsigned long *)context = seed; }
#endif

int main(void) {
#ifdef HOOK
    smc_on_clone(reseed, &state);
#endif
#ifdef SEED
    state = SEED;
#endif
    int heads = 0;
    for (int toss = 0; toss < 10; toss++) {
        heads += next_real() < 0.5;
#ifdef MIXED
        printf("noise level=%d\n", rand() % 4);
#endif
        printf("toss heads=%d\n", heads);
    }
    return 0;
}
