// A link loses many frames only if it has two flaws, of which it shows neither.
// `F lost>=8` has probability 5.185525e-10, by the recursion for runs of failures.
#include <smc_emit.h>

int main(void) {
    int is_wet = smc_uniform() < 1e-3, is_cracked = smc_uniform() < 1e-3;
    for (int frame = 0, lost = 0; frame < 200; frame++) {
        lost = smc_uniform() < (is_wet && is_cracked ? 0.2 : 0.03) ? lost + 1 : 0;
        smc_set("lost", lost);
        smc_emit("frame");
    }
}
