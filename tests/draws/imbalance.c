// A load, on a rotor that is weakened by the squares of nine offsets. No offset has a side that is worse than the other.
// `F margin<0` has probability 6.089889e-06, by integrating the load's tail over the chi-square distribution.
#include <smc_emit.h>

int main(void) {
    double squares = 0;
    for (int blade = 0; blade < 9; blade++) {
        double offset = smc_normal("offset", 0, 1);
        squares += offset * offset;
    }
    smc_set("margin", 6.5 - 0.12 * squares - smc_normal("load", 0, 1));
    smc_emit("done");
}
