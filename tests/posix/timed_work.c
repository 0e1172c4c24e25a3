/* Waits on the clock for a long time, and then reads it in a loop that works. */
#include "../hazards/hazard.h"

int main(void) {
    double wait = is_virtual() ? 3600 : 0.001, start = smc_now();
    while (smc_now() < start + wait)
        continue;
    CHECK(smc_now() < start + 1.02 * wait || !is_virtual());
    smc_emit("waited");
    start = smc_now();
    for (int turn = 0; turn < 40000; turn++)
        time(NULL);
    CHECK(smc_now() - start < 0.011 || !is_virtual());
    return 0;
}
