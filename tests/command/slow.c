// A walk that is slow to run: each step burns as many turns of a loop as the argument says.
#include <smc_emit.h>
#include <stdlib.h>

int main(int argc, char **argv) {
    long turns = argc > 1 ? atol(argv[1]) : 0;
    for (int height = 1; height > 0;) {
        for (volatile long turn = 0; turn < turns; turn++) continue;
        height += smc_uniform() < 0.3 ? 1 : -1;
        smc_set("height", height);
        smc_emit("step");
    }
    return 0;
}
