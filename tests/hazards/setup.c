/* A set-up that emits and sleeps. With `random` it also draws; with `skipped` it never
 * reaches its smc_snapshot. */
#include "hazard.h"

int main(int argc, char **argv) {
    smc_set("size", strcmp(argv[argc - 1], "random") == 0 ? smc_uniform() : 3);
    smc_emit("preparing");
    smc_advance(0.01);
    if (strcmp(argv[argc - 1], "skipped") != 0) {
        smc_snapshot();
        CHECK(!is_virtual() || smc_now() == 0);
    }
    smc_emit("ready");
    return climb(coin);
}
