// Links whose serial number ends in 004321 lose many frames, and do not show it. The others lose a few.
// `F lost>=7` has probability 5.988622e-08, by the recursion for runs of failures.
#include <stdlib.h>

#include <smc_emit.h>

int main(void) {
    double loss = rand() % 1000000 == 4321 ? 0.3 : 0.04;
    for (int frame = 0, lost = 0; frame < 200; frame++) {
        lost = smc_uniform() < loss ? lost + 1 : 0;
        smc_set("lost", lost);
        smc_emit("frame");
    }
}
