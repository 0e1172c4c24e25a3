/* One toss of a coin that shows `heads` with the probability given, or else 0.3. */
#include <smc_emit.h>
#include <stdlib.h>

int main(int argc, char **argv) {
    double p = argc > 1 ? atof(argv[1]) : 0.3;
    smc_emit(smc_uniform() < p ? "heads" : "tails");
    return 0;
}
