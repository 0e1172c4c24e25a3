// A pipe of twelve sections bursts at the weakest, each of which three things wear down.
// `F wall<0` has probability 2.278747e-07, twelve times the normal tail beyond 5.5.
#include <math.h>
#include <smc_emit.h>

int main(void) {
    double thinnest = INFINITY;
    for (int section = 0; section < 12; section++) {
        double wall = 5.5 * sqrt(3);
        for (int cause = 0; cause < 3; cause++) wall -= smc_normal("wear", 0, 1);
        thinnest = fmin(thinnest, wall);
    }
    smc_set("wall", thinnest);
    smc_emit("tested");
}
