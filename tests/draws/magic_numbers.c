// A level that rises step by step, or at once on one odd remainder, or on a draw in one narrow window.
// `F level>=24` has probability 4.018584e-06, by 100 steps of its chain.
#include <smc_emit.h>
#include <stdlib.h>

int main(void) {
    for (int tick = 0, level = 0; tick < 100; tick++) {
        level += drand48() < 0.3 ? 1 : -(level > 0);
        double phase = drand48();
        if (rand() % 50000000 == 123456 || (phase > 0.37 && phase < 0.37000002)) level = 24;
        smc_set("level", level);
        smc_emit("tick");
    }
}
