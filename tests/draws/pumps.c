// Four pumps. One draw picks among four rates, and a tiny one in the middle is a flood that stops them all.
// `F stopped>=4` has probability 7.294980e-08, by 300 steps of the jump chain.
#include <smc_emit.h>

int main(void) {
    static const char *const names[] = {"wear", "flood", "repair", "inspection"};
    for (int step = 0, stopped = 0; step < 300; step++) {
        double rates[] = {(4 - stopped) * 1e-3, 1e-10, stopped > 0, 0.5};
        double pick = smc_uniform() * (rates[0] + rates[1] + rates[2] + rates[3]);
        int kind = 0;
        while (kind < 3 && pick >= rates[kind]) pick -= rates[kind++];
        stopped = kind == 1 ? 4 : stopped + (kind == 0) - (kind == 2);
        smc_set("stopped", stopped);
        smc_emit(names[kind]);
    }
}
