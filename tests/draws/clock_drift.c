// A clock's offset grows by noise, and by a bias that is drawn once and never shown.
// `F (done & offset>80)` has probability 7.708629e-09, by the normal distribution.
#include <math.h>

#include <smc_emit.h>

static double normal(void) { return sqrt(-2 * log(1 - smc_uniform())) * cos(2 * M_PI * smc_uniform()); }

int main(void) {
    double bias = 0.1 * normal(), offset = 0;
    for (int second = 0; second < 100; second++) {
        offset += bias + normal();
        smc_set("offset", offset);
        smc_emit("second");
    }
    smc_emit("done");
}
