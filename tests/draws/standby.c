// Three supplies in standby, of which the next failure and repair are drawn before each event. The changeover may also fail.
// Each way has half of the answer: `F dark` has probability 1.580938e-06, by uniformising the chain of the supplies that are out.
#include <math.h>
#include <smc_emit.h>

static double exponential(double mean) { return -mean * log(1 - smc_uniform()); }

int main(void) {
    double fails = exponential(500), mended = INFINITY;
    for (int out = 0; fmin(fails, mended) < 200;) {
        double now = fmin(fails, mended);
        out += fails < mended ? 1 : -1;
        if (out == 3 || (out == 1 && fails < mended && smc_uniform() < 2e-6)) {
            smc_emit("dark");
            break;
        }
        fails = now + exponential(out ? 1000 : 500);
        mended = out ? now + exponential(out == 1 ? 2 : 1) : INFINITY;
        smc_set("out", out);
        smc_emit("change");
    }
}
