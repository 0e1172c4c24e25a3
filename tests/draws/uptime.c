// A backlog over a long uptime.
// `F backlog>=25` has probability 1.178465e-08, by 30,000 steps of its chain.
#include <smc_emit.h>

int main(void) {
    for (int second = 0, backlog = 0; second < 30000; second++) {
        backlog += smc_uniform() < 0.25 ? 1 : -(backlog > 0);
        smc_set("second", second);
        smc_set("backlog", backlog);
        smc_emit("tick");
    }
}
