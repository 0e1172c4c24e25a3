// A spark starts a fire only in a device with a flaw, and neither shows alone. Or a backlog builds up.
// `F (fire | backlog>=24)` has probability 1.494164e-07, by 200 steps of its two independent chains.
#include <smc_emit.h>

int main(void) {
    int has_flaw = smc_uniform() < 1e-5;
    for (int tick = 0, backlog = 0; tick < 200; tick++) {
        backlog += smc_uniform() < 0.3 ? 1 : -(backlog > 0);
        if (smc_uniform() < 5e-5 && has_flaw) smc_emit("fire");
        smc_set("backlog", backlog);
        smc_emit("tick");
    }
}
