/* Twenty tasks in a row, each of which takes an exponential time with a mean of one second.
 *
 * Exact: !F<=60s done   6.351918e-10
 */
#include <smc_emit.h>

int main(void) {
    for (int task = 0; task < 20; task++) {
        smc_advance(smc_exponential("duration", 1));
        smc_emit("task");
    }
    smc_emit("done");
    return 0;
}
