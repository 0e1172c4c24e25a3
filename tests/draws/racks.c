// Four racks on an event list that advances the clock. A failure may also cut the power to all.
// `F down>=4` has probability 3.039118e-07, by uniformising the chain of the number that are down.
#include <math.h>
#include <smc_emit.h>

static double exponential(double mean) { return -mean * log(1 - smc_uniform()); }

int main(void) {
    double due[4];
    int broken[4] = {0}, down = 0;
    for (int rack = 0; rack < 4; rack++) due[rack] = exponential(400);
    for (;;) {
        int next = 0;
        for (int rack = 1; rack < 4; rack++)
            if (due[rack] < due[next]) next = rack;
        if (due[next] > 1000) return 0;
        smc_advance(fmax(due[next] - smc_now(), 0));
        broken[next] = !broken[next];
        down += broken[next] ? 1 : -1;
        due[next] += exponential(broken[next] ? 1 : 400);
        if (broken[next] && smc_uniform() < 1.5e-8) down = 4;
        smc_set("down", down);
        smc_emit(broken[next] ? "fail" : "repair");
    }
}
