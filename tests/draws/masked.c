// A hull fails if its stress is too high, or if nine of twenty rivets are bad. The rivets' margin is never the least
// until it is gone, unless an argument brings it to a like scale. Stress fails 2.866516e-7 of the hulls, and rivets
// 1.979338e-7.
#include <math.h>
#include <smc_emit.h>

int main(int argc, char **argv) {
    double stress = 0, scale = argc > 1 ? 0.67 : 100;
    (void)argv;
    int bad = 0;
    for (int load = 0; load < 5; load++) stress += smc_normal("load", 0, 1) / sqrt(5);
    for (int rivet = 0; rivet < 20; rivet++) bad += smc_uniform() < 0.05;
    smc_set("margin", fmin(5 - stress, scale * (8.5 - bad)));
    smc_emit("launched");
}
