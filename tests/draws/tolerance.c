// Six parts are stacked, and the stack may be too short or too tall. The event says only whether it fits.
// `F rejected` has probability 5.733031e-07, twice the normal tail beyond 5.
#include <math.h>
#include <smc_emit.h>

int main(void) {
    double error = 0;
    for (int part = 0; part < 6; part++) error += smc_normal("part", 0, 1);
    smc_set("error", error);
    smc_emit(fabs(error) > 5 * sqrt(6) ? "rejected" : "fits");
}
