/* Its third event depends on something that no seed governs. */
#include <smc_emit.h>
#include <x86intrin.h>

int main(void) {
    smc_emit("first");
    smc_emit("second");
    smc_set("cycles", (double)__rdtsc());
    smc_emit("third");
    return 0;
}
