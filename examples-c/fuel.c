/* A fault-tolerant fuel controller. Its three sensors fail as independent Poisson processes, and a
 * repair takes one second. With one sensor down it runs on a rich mixture; with two it shuts off.
 *
 *   fuel [RATE]     faults of each working sensor per second; 1/3600 by default
 *
 * Every fault and repair is an event, and the fuel rate changes at no other time, so
 * `G<=1s fuel==0` at an event says that the rate is zero throughout the following second.
 *
 * That takes four faults. After A fails at time 0 and B at s, C must fail before A is repaired, and
 * A again before B is. Such a stall begins at the rate 3 * 2 * RATE^4 * (integral of (1 - s) s ds).
 *
 * To first order in RATE:  F<=100s G<=1s fuel==0   99.5 * RATE^4, which is 5.92e-13 by default
 */
#include <math.h>
#include <smc_emit.h>
#include <stdio.h>
#include <stdlib.h>

enum { SENSORS = 3 };

static const double repair_time = 1, trip_time = 102;

static const struct mode {
    const char *next_fault;
    double fuel;
} modes[SENSORS] = {{"fault_when_normal", 1.0}, {"fault_when_rich", 1.25}, {"fault_when_off", 0}};

int main(int argc, char **argv) {
    char *rest = "";
    double rate = argc > 1 ? strtod(argv[1], &rest) : 1.0 / 3600;
    if (*rest == '/')
        rate /= strtod(rest + 1, &rest);
    if (*rest || !(rate > 0) || isinf(rate)) {
        fputs("usage: fuel [RATE], such as 0.05 or 1/3600\n", stderr);
        return 2;
    }

    double repaired_at[SENSORS]; /* of the sensors that are down, soonest first */
    int down = 0;
    for (const char *event = "start"; smc_now() < trip_time;) {
        const struct mode *mode = &modes[down < SENSORS ? down : SENSORS - 1];
        smc_set("down", down);
        smc_set("fuel", mode->fuel);
        smc_emit(event);

        /* A Poisson process has no memory, so the wait can be drawn anew after each event. */
        double to_fault = down < SENSORS ? smc_exponential(mode->next_fault, (SENSORS - down) * rate) : INFINITY;
        double to_repair = down > 0 ? repaired_at[0] - smc_now() : INFINITY;
        if (to_fault < to_repair) {
            smc_advance(to_fault);
            repaired_at[down++] = smc_now() + repair_time;
            event = "fault";
        } else {
            smc_advance(to_repair);
            down--;
            for (int i = 0; i < down; i++)
                repaired_at[i] = repaired_at[i + 1];
            event = "repair";
        }
    }
    return 0;
}
