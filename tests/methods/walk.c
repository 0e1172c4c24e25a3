/* A walk from 1 that goes up with probability 0.4, sticks at 0 and at 4, and never exits. */
#include <smc_emit.h>

int main(void) {
    for (int s = 1;;) {
        smc_set("s", s);
        smc_emit("step");
        if (s > 0 && s < 4)
            s += smc_uniform() < 0.4 ? 1 : -1;
    }
}
