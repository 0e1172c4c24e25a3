/* A link that loses packets in bursts. Whether it is in its good or its bad state stays hidden.
 *
 * Exact: F<=1000 G<=5 lost   3.127130e-1
 *        F<=1000 G<=35 lost  1.042721e-10
 */
#include <smc_emit.h>
#include <stdbool.h>

int main(void) {
    bool bad = false;
    for (;;) {
        smc_emit(smc_uniform() < (bad ? 0.6 : 0.01) ? "lost" : "ok");
        if (smc_uniform() < (bad ? 0.2 : 0.01))
            bad = !bad;
    }
}
