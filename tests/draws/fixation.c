// A harmful mutation takes over a population of 50, in Wright and Fisher's model.
// `F mutants>=50` has probability 1.210578e-09, by iterating its chain.
#include <smc_emit.h>

int main(void) {
    for (int mutants = 1; mutants > 0 && mutants < 50;) {
        double share = 0.82 * mutants / (0.82 * mutants + 50 - mutants);
        mutants = 0;
        for (int child = 0; child < 50; child++) mutants += smc_uniform() < share;
        smc_set("mutants", mutants);
        smc_emit("generation");
    }
}
