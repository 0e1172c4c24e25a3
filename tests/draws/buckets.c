// Forty keys go into sixteen buckets, each of which holds fifteen.
// `F overflow` has probability 1.277402e-08, which is 16 binomial tails; two overflows are negligible.
#include <smc_emit.h>
#include <stdio.h>
#include <stdlib.h>

int main(void) {
    int keys[16] = {0};
    for (int key = 0; key < 40; key++) {
        int bucket = (int)(drand48() * 16);
        char name[24];
        snprintf(name, sizeof name, "bucket%d", bucket);
        smc_set(name, ++keys[bucket]);
        smc_emit(keys[bucket] > 15 ? "overflow" : "insert");
    }
}
