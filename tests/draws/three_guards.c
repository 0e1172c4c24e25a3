// A fire needs three guards to fail in the same moment. Or a backlog builds up.
// `F (fire | backlog>=24)` has probability 2.499123e-07, by 200 steps of its two independent chains.
#include <smc_emit.h>

int main(void) {
    for (int tick = 0, backlog = 0; tick < 200; tick++) {
        backlog += smc_uniform() < 0.3 ? 1 : -(backlog > 0);
        double first = smc_uniform(), second = smc_uniform(), third = smc_uniform();
        if (first < 1e-3 && second < 1e-3 && third < 1e-3) smc_emit("fire");
        smc_set("backlog", backlog);
        smc_emit("tick");
    }
}
