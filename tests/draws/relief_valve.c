// A valve lets off high pressure, unless it has stuck, which nothing shows.
// `F pressure>=14` has probability 1.001689e-07, by 250 steps of its chain.
#include <smc_emit.h>

int main(void) {
    for (int minute = 0, is_stuck = 0, pressure = 0; minute < 250; minute++) {
        is_stuck |= smc_uniform() < 1e-9;
        pressure += smc_uniform() < (pressure < 5 || is_stuck ? 0.4 : 0.12) ? 1 : -(pressure > 0);
        smc_set("pressure", pressure);
        smc_emit("minute");
    }
}
