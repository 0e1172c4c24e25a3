// A link may corrode at any moment, unseen, and loses many frames from then on.
// `F lost>=7` has probability 5.939388e-08, by 200 steps of its chain.
#include <smc_emit.h>

int main(void) {
    double loss = 0.04;
    for (int frame = 0, lost = 0; frame < 200; frame++) {
        if (smc_uniform() < 1e-8) loss = 0.3;
        lost = smc_uniform() < loss ? lost + 1 : 0;
        smc_set("lost", lost);
        smc_emit("frame");
    }
}
