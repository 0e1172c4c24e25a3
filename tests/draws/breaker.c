// A service is down when its queue is full, or when 9 of its last 12 calls have failed, which it keeps as bits.
// By the transition matrices, the chance of `F down` is 9.877431e-08.
#include <smc_emit.h>

int main(void) {
    unsigned history = 0;
    for (int tick = 0, queue = 0; tick < 200; tick++) {
        queue = smc_uniform() < 0.3 ? queue + 1 : queue - (queue > 0);
        history = (history << 1 | (smc_uniform() < 0.05)) & 0xfff;
        smc_set("queue", queue);
        smc_emit(queue >= 24 || __builtin_popcount(history) >= 9 ? "down" : "tick");
    }
}
