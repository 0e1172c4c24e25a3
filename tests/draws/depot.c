// Four trucks on an event list, and beside them a backlog of orders. Each way to a standstill has about half of the answer:
// `F (down>=4 | backlog>=14)` comes to 1.136352e-07, by uniformising the chain of both counts.
#include <math.h>
#include <smc_emit.h>

enum { TRUCKS = 4, ORDERS = TRUCKS };

static double exponential(double mean) { return -mean * log(1 - smc_uniform()); }

int main(void) {
    double due[TRUCKS + 1];
    int broken[TRUCKS] = {0}, down = 0, backlog = 0;
    for (int truck = 0; truck < TRUCKS; truck++) due[truck] = exponential(500);
    due[ORDERS] = exponential(20);
    for (;;) {
        int next = 0;
        for (int place = 1; place <= ORDERS; place++)
            if (due[place] < due[next]) next = place;
        if (due[next] > 1000) return 0;
        if (next == ORDERS) {
            backlog += smc_uniform() < 0.2 ? 1 : -(backlog > 0);
            due[next] += exponential(20);
            smc_set("backlog", backlog);
            smc_emit("order");
        } else {
            broken[next] = !broken[next];
            down += broken[next] ? 1 : -1;
            due[next] += exponential(broken[next] ? 1 : 500);
            smc_set("down", down);
            smc_emit(broken[next] ? "fail" : "repair");
        }
    }
}
