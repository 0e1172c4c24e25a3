// Each patient infects a Poisson number of others, half a person on average.
// `F cases>=70` has probability 9.517653e-09, by Borel's distribution.
#include <math.h>
#include <smc_emit.h>
#include <stdlib.h>

static int poisson(double mean) {
    int count = 0;
    for (double product = drand48(); product > exp(-mean); product *= drand48()) count++;
    return count;
}

int main(void) {
    for (int cases = 1, infectious = 1; infectious > 0;) {
        int infected = poisson(0.5);
        cases += infected, infectious += infected - 1;
        smc_set("cases", cases);
        smc_set("infectious", infectious);
        smc_emit("recovered");
    }
}
