// Three channels on an event list, with one repairer. They fail one by one, or very seldom all at once. Each way has about half
// of the answer: `F tripped>=3` has probability 1.850440e-07, by uniformising the chain of their count.
#include <math.h>
#include <smc_emit.h>

enum { CHANNELS = 3 };

static double exponential(double mean) { return -mean * log(1 - smc_uniform()); }

int main(void) {
    double due[CHANNELS], mended = INFINITY;
    int tripped = 0;
    for (int channel = 0; channel < CHANNELS; channel++) due[channel] = exponential(5000);
    for (;;) {
        int next = 0;
        for (int channel = 1; channel < CHANNELS; channel++)
            if (due[channel] < due[next]) next = channel;
        double now = fmin(due[next], mended);
        if (now > 500) return 0;
        if (now < mended) {
            due[next] = INFINITY;
            if (++tripped == 1) mended = now + exponential(2);
            if (smc_uniform() < 3e-7) tripped = CHANNELS;
        } else {
            for (next = 0; !isinf(due[next]);) next++;
            due[next] = now + exponential(5000);
            mended = --tripped ? now + exponential(2) : INFINITY;
        }
        smc_set("tripped", tripped);
        smc_emit("change");
        if (tripped == CHANNELS) return 0;
    }
}
