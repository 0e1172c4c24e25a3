// A hull fails if its stress is too high, or if nine of twenty rivets are bad. The argument scales the rivets' margin:
// at 100 it is never the least until it is gone. Stress fails 2.866516e-7 of the hulls, and rivets 1.979338e-7.
#include <math.h>
#include <smc_emit.h>
#include <stdlib.h>

int main(int argc, char **argv) {
    double stress = 0, scale = argc > 1 ? atof(argv[1]) : 1;
    int bad = 0;
    for (int load = 0; load < 5; load++) stress += smc_normal("load", 0, 1) / sqrt(5);
    for (int rivet = 0; rivet < 20; rivet++) bad += smc_uniform() < 0.05;
    smc_set("margin", fmin(5 - stress, scale * (8.5 - bad)));
    smc_emit("launched");
}
