// Sixty loans default together when the economy is bad. There is one event, at the end.
// `F defaults>=22` has probability 2.037610e-07, by integrating a binomial tail over the economy.
#include <math.h>
#include <smc_emit.h>

static double gauss(void) {
    double x, y, radius;
    do {
        x = 2 * smc_uniform() - 1, y = 2 * smc_uniform() - 1;
        radius = x * x + y * y;
    } while (radius >= 1 || radius == 0);
    return x * sqrt(-2 * log(radius) / radius);
}

int main(void) {
    double economy = gauss();
    int defaults = 0;
    for (int loan = 0; loan < 60; loan++) defaults += 0.4 * economy + sqrt(0.84) * gauss() < -2.5;
    smc_set("defaults", defaults);
    smc_emit("audit");
}
