/* Emits `heads` with the probability given, and otherwise `tails`. */
#include <smc_emit.h>
#include <stdlib.h>

int main(int argc, char **argv) {
    smc_emit(smc_bernoulli("toss", argc > 1 ? atof(argv[1]) : 0.5) ? "heads" : "tails");
    return 0;
}
