// An arch whose limit state is a parabola in two normal variables, with two design points.
// `F margin<0` has probability 5.314157e-06, by quadrature.
#include <math.h>

#include <smc_emit.h>

static double normal(void) { return sqrt(-2 * log(1 - smc_uniform())) * cos(2 * M_PI * smc_uniform()); }

int main(void) {
    double sway = normal(), load = normal();
    smc_set("margin", 5.5 - load - 0.2 * pow(sway - 0.1, 2));
    smc_emit("checked");
}
