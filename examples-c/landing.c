/* Thirty gusts push a lander sideways, with a standard deviation of 1 each, and along the runway, with
 * one of 2. It misses if it ends more than 35 to either side, or 70 short: three equally likely ways.
 *
 * Exact: F missed   2.486716e-10
 */
#include <math.h>
#include <smc_emit.h>
#include <stdlib.h>

int main(void) {
    double across = 0, along = 0;
    for (int gust = 0; gust < 30; gust++) {
        double strength = sqrt(-2 * log(1 - drand48())), angle = 2 * M_PI * drand48();
        smc_set("across", across += strength * cos(angle));
        smc_set("along", along += 2 * strength * sin(angle));
        smc_emit("gust");
    }
    smc_emit(fabs(across) > 35 || along < -70 ? "missed" : "landed");
    return 0;
}
