// A bridge fails if it sags too far, in metres, or if a cable's load passes its strength, in kilonewtons.
// `F margin<0` has probability 1.442615e-07, the sum of the normal tails beyond 5.25 and 5.27.
#include <math.h>
#include <smc_emit.h>

static double standard_sum(const char *site, int terms) {
    double sum = 0;
    for (int term = 0; term < terms; term++) sum += smc_normal(site, 0, 1);
    return sum / sqrt(terms);
}

int main(void) {
    double sag = 0.1 + 0.02 * standard_sum("traffic", 8), load = 900 + 40 * standard_sum("wind", 6);
    smc_set("margin", fmin(0.205 - sag, 1110.8 - load));
    smc_emit("inspected");
}
