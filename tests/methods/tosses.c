/* Ten fair tosses, shown as x = 0 or 1. */
#include <smc_emit.h>

int main(void) {
    for (int i = 0; i < 10; i++) {
        smc_set("x", smc_uniform() < 0.5);
        smc_emit("toss");
    }
    return 0;
}
