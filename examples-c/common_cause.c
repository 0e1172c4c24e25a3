// Four redundant channels work for 1,000 hours. Each fails once in 1,000 hours, and one repairer needs an hour.
// A share of the failures, the first argument, has a common cause and takes all four down.
//
//   share   F down>=4, from the exponential of the generator matrix
//   0       2.3809e-8
//   1e-8    6.3768e-8
//   1e-7    4.2341e-7
//   1e-6    4.0198e-6
#include <math.h>
#include <smc_emit.h>
#include <stdlib.h>

enum { CHANNELS = 4 };
static const double MISSION = 1000, FAILURE_RATE = 1e-3, REPAIR_RATE = 1;

int main(int argc, char **argv) {
    const double common_share = argc > 1 ? strtod(argv[1], NULL) : 1e-8;
    int down = 0;
    double now = 0;
    while (down < CHANNELS) {
        const double failures = FAILURE_RATE * (CHANNELS - down), repairs = down > 0 ? REPAIR_RATE : 0;
        now += -log1p(-smc_uniform()) / (failures + repairs);
        if (now > MISSION) return 0;
        if (smc_uniform() >= failures / (failures + repairs)) {
            down -= 1;
        } else if (smc_uniform() < common_share) {
            down = CHANNELS;
        } else {
            down += 1;
        }
        smc_set("down", down);
        smc_emit("change");
    }
}
