/* Decimal, tiny and enormous sleeps. Only for virtual time. */
#include "hazard.h"

int main(void) {
    for (int i = 0; i < 3; i++)
        smc_advance(0.1);
    smc_emit("tenths");
    for (int i = 0; i < 1000; i++)
        smc_advance(1e-12);
    smc_emit("picoseconds");
    smc_advance(1e12);
    smc_emit("ages");
    return 0;
}
