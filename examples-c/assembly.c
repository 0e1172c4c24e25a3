/* Two stations in a row that never stop, each with room for 10 parts. The first waits while the
 * second is full.
 *
 * Exact: S=? [ q2==0 ]    0.668618
 *        S=? [ q2==10 ]   7.36129e-6
 */
#include <math.h>
#include <smc_emit.h>

enum { ARRIVAL, TRANSFER, DEPARTURE, TRANSITIONS, ROOM = 10 };

int main(void) {
    static const char *const names[] = {"arrival", "transfer", "departure"};
    int q1 = 0, q2 = 0;
    for (;;) {
        double rates[] = {
            [ARRIVAL] = q1 < ROOM ? 3 : 0,
            [TRANSFER] = q1 > 0 && q2 < ROOM ? 2 : 0,
            [DEPARTURE] = q2 > 0 ? 6 : 0,
        };
        smc_advance(-log(1 - smc_uniform()) / (rates[ARRIVAL] + rates[TRANSFER] + rates[DEPARTURE]));
        int next = smc_choice("transition", rates, TRANSITIONS);
        q1 += (next == ARRIVAL) - (next == TRANSFER);
        q2 += (next == TRANSFER) - (next == DEPARTURE);
        smc_set("q1", q1);
        smc_set("q2", q2);
        smc_emit(names[next]);
    }
}
