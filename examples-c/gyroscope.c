/* A gyroscope's error keeps 90% of itself at each of 60 readings and gains a standard normal
 * disturbance. Only the error at the end matters.
 *
 * Exact: F (docked & error>14)   5.222139e-10
 */
#include <smc_emit.h>

int main(void) {
    double error = 0;
    for (int reading = 0; reading < 60; reading++) {
        error = 0.9 * error + smc_normal("disturbance", 0, 1);
        smc_set("error", error);
        smc_emit("reading");
    }
    smc_emit("docked");
    return 0;
}
