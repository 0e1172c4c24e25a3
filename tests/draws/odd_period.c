// A level that rises step by step, or at once when a draw is a multiple of a number that no search would try.
// `F level>=20` has a probability above 8.1e-6, which is that of one such draw among a hundred.
#include <smc_emit.h>
#include <stdlib.h>

/* The code does not show it. */
static volatile int period = 12345677;

int main(void) {
    for (int tick = 0, level = 0; tick < 100; tick++) {
        level += drand48() < 0.3 ? 1 : -(level > 0);
        if (rand() % period == 0) level = 20;
        smc_set("level", level);
        smc_emit("tick");
    }
}
