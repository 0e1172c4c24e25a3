/* Two independent ways to fail within 200 ticks. The one that looks nearer, ten retries in a row, is
 * the less likely by far.
 *
 * Exact: F (retries>=10 | backlog>=40)   1.771698e-8
 */
#include <smc_emit.h>

int main(void) {
    int retries = 0, backlog = 0;
    for (int tick = 0; tick < 200; tick++) {
        retries = smc_uniform() < 0.05 ? retries + 1 : 0;
        if (smc_uniform() < 0.38)
            backlog++;
        else if (backlog > 0)
            backlog--;
        smc_set("retries", retries);
        smc_set("backlog", backlog);
        smc_emit("tick");
    }
    return 0;
}
