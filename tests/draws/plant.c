// Two feeders, a transformer and a generator, each with its next failure or repair on an event list.
// `F blackout` has probability 7.147214e-05, by uniformising the chain of their 16 states.
#include <math.h>
#include <smc_emit.h>

enum { NORTH, SOUTH, TRANSFORMER, GENERATOR, PARTS };

static double exponential(double mean) { return -mean * log(1 - smc_uniform()); }

int main(void) {
    const double life[PARTS] = {300, 300, 2000, 800}, repair[PARTS] = {3, 3, 1, 4};
    double due[PARTS];
    int out[PARTS] = {0}, failed = 0;
    for (int part = 0; part < PARTS; part++) due[part] = exponential(life[part]);
    for (;;) {
        int next = 0;
        for (int part = 1; part < PARTS; part++)
            if (due[part] < due[next]) next = part;
        if (due[next] > 600) return 0;
        out[next] = !out[next];
        failed += out[next] ? 1 : -1;
        due[next] += exponential(out[next] ? repair[next] : life[next]);
        smc_set("failed", failed);
        smc_emit(out[next] ? "fail" : "repair");
        if (out[NORTH] && out[TRANSFORMER] && (out[SOUTH] || out[GENERATOR])) smc_emit("blackout");
    }
}
