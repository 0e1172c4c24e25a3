/* Reads a probability from standard input, and tosses a coin with it. */
#include <smc_emit.h>
#include <stdio.h>

static void report(int heads) { smc_emit(heads ? "heads" : "tails"); }

int main(void) {
    double bias;
    if (scanf("%lf", &bias) != 1)
        return 2;
    printf("tossing with bias %g\n", bias);
    smc_set("bias", bias);
    report(smc_uniform() < bias);
    return 0;
}
