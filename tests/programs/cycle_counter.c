/* Its third event depends on something that no seed governs. With EARLY, that is read before the
 * first event. */
#include <smc_emit.h>
#include <x86intrin.h>

int main(void) {
    unsigned long long cycles = __rdtsc();
    smc_emit("first");
    smc_emit("second");
#ifndef EARLY
    cycles = __rdtsc();
#endif
    smc_set("cycles", (double)cycles);
    smc_emit("third");
    return 0;
}
