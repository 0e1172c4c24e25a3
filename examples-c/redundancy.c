/* A plant has eight pumps, six valves and five sensors, and one repairer who sees to them in that
 * order. It stops when six pumps, five valves or four sensors are broken. The run lasts from the first
 * failure until all is mended. Each of the three ways to stop carries a part of the answer.
 *
 * Exact: F stopped   3.380017e-7
 */
#include <smc_emit.h>
#include <stdlib.h>

enum { KINDS = 3 };

int main(void) {
    static const char *const names[KINDS] = {"pumps", "valves", "sensors"};
    static const int installed[KINDS] = {8, 6, 5}, fatal[KINDS] = {6, 5, 4};
    static const double failure_rates[KINDS] = {0.01, 0.006, 0.002};
    int broken[KINDS] = {0}, total = 0;
    do {
        double rates[KINDS], sum = total > 0;
        for (int kind = 0; kind < KINDS; kind++)
            sum += rates[kind] = failure_rates[kind] * (installed[kind] - broken[kind]);
        double luck = sum * drand48();
        int kind = 0;
        while (kind < KINDS && (luck -= rates[kind]) >= 0)
            kind++;
        int change = kind < KINDS ? 1 : -1;
        if (change < 0)
            kind = broken[0] ? 0 : broken[1] ? 1 : 2;
        total += change;
        smc_set(names[kind], broken[kind] += change);
        smc_emit(change > 0 ? "failure" : "repair");
        if (broken[kind] == fatal[kind]) {
            smc_emit("stopped");
            break;
        }
    } while (total > 0);
    return 0;
}
