/* Each of 150 messages is a heartbeat (40%), data (35%) or a log line. A peer that has sent fewer than
 * 22 heartbeats is then taken for dead. There is no variable.
 *
 * Exact: F dead   3.124354e-12
 */
#include <smc_emit.h>
#include <stdlib.h>

int main(void) {
    int heartbeats = 0;
    for (int message = 0; message < 150; message++) {
        double luck = drand48();
        heartbeats += luck < 0.4;
        smc_emit(luck < 0.4 ? "heartbeat" : luck < 0.75 ? "data" : "log");
    }
    smc_emit(heartbeats < 22 ? "dead" : "alive");
    return 0;
}
