// The sum of ten lognormal claims. There is one event, and it says only what happened.
// `F ruined` has probability 1.9073e-07, by numerical convolution.
#include <math.h>
#include <smc_emit.h>

static double normal(void) {
    double radius = sqrt(-2 * log(1 - smc_uniform()));
    return radius * cos(2 * M_PI * smc_uniform());
}

int main(void) {
    double total = 0;
    for (int claim = 0; claim < 10; claim++) total += exp(normal());
    smc_set("total", total);
    smc_emit(total > 260 ? "ruined" : "solvent");
}
