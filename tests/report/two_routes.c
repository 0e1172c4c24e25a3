// A part fails in two ways: by one shock of probability 2e-7, or by wear, if all of 12 draws fall
// below 0.25 (5.96e-8). The shock has 77% of the probability.
#include <smc_emit.h>

__attribute__((noinline)) static int happens(double probability) { return smc_uniform() < probability; }

int main(void) {
    int wear = 0;
    for (int day = 0; day < 12; day++) {
        wear += happens(0.25);
        smc_set("wear", wear);
        smc_emit("day");
    }
    int shocked = happens(2e-7);
    smc_emit(shocked || wear == 12 ? "failed" : "sound");
}
