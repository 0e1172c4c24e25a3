// A service is down when its queue is full, or after 25 timeouts in a row, which it does not show and which never come.
// `F down` has probability 4.991229e-08, from the transition matrix of the queue.
#include <smc_emit.h>

int main(void) {
    for (int tick = 0, queue = 0, timeouts = 0; tick < 200; tick++) {
        queue = smc_uniform() < 0.3 ? queue + 1 : queue - (queue > 0);
        timeouts = smc_uniform() < 0.1 ? timeouts + 1 : 0;
        smc_set("queue", queue);
        smc_emit(queue >= 24 || timeouts >= 25 ? "down" : "tick");
    }
}
