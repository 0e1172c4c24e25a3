// Each year's highest water has a Gumbel distribution, and a dyke stands for eighty years.
// `F flooded` has probability 1.936434e-09, which is 1 - exp(-80 exp(-11 / 0.45)).
#include <math.h>
#include <smc_emit.h>

int main(void) {
    for (int year = 0; year < 80; year++) smc_emit(3 - 0.45 * log(-log(smc_uniform())) > 14 ? "flooded" : "dry");
}
