// A service is down when its queue is full, or after seven timeouts in a row. It keeps only a hash of those, unless an
// argument makes it show their number. By the transition matrices, the chance of `F down` is 1.939357e-07.
#include <smc_emit.h>

static uint64_t mixed(uint64_t hash) { return (hash ^ hash >> 29 ^ 1) * 0x9e3779b97f4a7c15; }

int main(int argc, char **argv) {
    (void)argv;
    uint64_t fatal = 0, hash = 0;
    for (int count = 0; count < 7; count++) fatal = mixed(fatal);
    for (int tick = 0, queue = 0, timeouts = 0; tick < 200; tick++) {
        queue = smc_uniform() < 0.3 ? queue + 1 : queue - (queue > 0);
        hash = smc_uniform() < 0.05 ? mixed(hash) : 0;
        smc_set("queue", queue);
        if (argc > 1) smc_set("timeouts", timeouts = hash ? timeouts + 1 : 0);
        smc_emit(queue >= 24 || hash == fatal ? "down" : "tick");
    }
}
