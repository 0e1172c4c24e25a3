/* An insurer's capital: premiums flow in at 1.5 a day, and claims of exponential size with mean 1
 * come at rate 1. It starts with 50, and the run ends when it is ruined or has 70.
 *
 * Exact: F capital<0   3.846930e-8
 */
#include <math.h>
#include <smc_emit.h>

static double exponential(void) {
    return -log(1 - smc_uniform());
}

int main(void) {
    double capital = 50;
    while (capital >= 0) {
        double wait = exponential();
        smc_advance(wait);
        capital += 1.5 * wait;
        if (capital >= 70)
            break;
        double claim = exponential();
        capital -= claim;
        smc_set("claim", claim);
        smc_set("capital", capital);
        smc_emit("claim_paid");
    }
    return 0;
}
