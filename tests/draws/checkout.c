// A queue at load 0.5 whose next arrival and next departure are drawn ahead of time. It closes after 200 arrivals.
// `F inside>=30` has probability 6.8452e-08, by following the distribution from one arrival to the next.
#include <math.h>
#include <smc_emit.h>

int main(void) {
    double arrival = 0, departure = INFINITY;
    for (int arrivals = 0, inside = 0; arrivals < 200;) {
        double now = fmin(arrival, departure);
        smc_advance(fmax(now - smc_now(), 0));
        if (arrival <= departure) {
            arrival = now - log(1 - smc_uniform());
            arrivals++;
            smc_set("inside", ++inside);
            smc_emit("arrival");
        } else {
            inside--;
            departure = INFINITY;
        }
        if (inside > 0 && departure == INFINITY) departure = now - log(1 - smc_uniform()) / 2;
    }
}
