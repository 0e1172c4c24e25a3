// Two tanks fill at random, and the program shows only the lesser of two margins in unlike units.
// `F room<=0` has probability 9.780742e-08, from the transition matrices of two independent walks.
#include <math.h>
#include <smc_emit.h>

static int moved(int level, double inflow) { return smc_uniform() < inflow ? level + 1 : level - (level > 0); }

int main(void) {
    int first = 0, second = 0;
    for (int minute = 0; minute < 200; minute++) {
        first = moved(first, 0.3);
        second = moved(second, 0.25);
        smc_set("room", fmin(24 - first, 50 * (19 - second)));
        smc_emit("minute");
    }
}
