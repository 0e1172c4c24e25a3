/* An intruder works through ten named stages amid routine traffic. Each of 300 rounds brings traffic
 * (60%), detection, after which the intruder starts over (36%), or the next stage (4%).
 * There is no variable.
 *
 * Exact: F breach   1.000000e-8
 */
#include <smc_emit.h>
#include <stdlib.h>

int main(void) {
    static const char *const traffic[] = {"request", "reply", "heartbeat"};
    static const char *const stages[] = {"scan",    "probe", "foothold", "dump",    "crack",
                                         "upgrade", "pivot", "locate",   "archive", "breach"};
    int stage = 0;
    for (int round = 0; round < 300 && stage < 10; round++) {
        double luck = drand48();
        if (luck < 0.6) {
            smc_emit(traffic[rand() % 3]);
        } else if (luck < 0.96) {
            stage = 0;
            smc_emit("sweep");
        } else {
            smc_emit(stages[stage++]);
        }
    }
    return 0;
}
