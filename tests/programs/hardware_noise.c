/* Its third event depends on something that no seed governs. With EARLY, that is read before the
 * first event. */
#include <smc_emit.h>

static unsigned from_the_processor(void) {
    unsigned value;
    __asm__ volatile("1: rdrand %0; jnc 1b" : "=r"(value) : : "cc");
    return value;
}

int main(void) {
    unsigned noise = from_the_processor();
    smc_emit("first");
    smc_emit("second");
#ifndef EARLY
    noise = from_the_processor();
#endif
    smc_set("noise", noise);
    smc_emit("third");
    return 0;
}
