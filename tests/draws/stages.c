// Heat and load add up over eight stages, and the margin is set only after the last.
// `F margin<0` has probability 7.430982e-07, since both sums are normal.
#include <math.h>
#include <smc_emit.h>

int main(void) {
    double heat = 0, load = 0;
    for (int stage = 0; stage < 8; stage++) {
        heat += smc_normal("heat", 0, 1);
        load += smc_normal("load", 0, 1);
        smc_emit("stage");
    }
    smc_set("margin", fmin(14 - heat, 500 * (14 - load)));
    smc_emit("checked");
}
