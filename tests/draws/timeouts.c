// A service is down when its queue is full, or after seven timeouts in a row, which it does not show.
// `F down` has probability 1.939357e-07, from the transition matrices of the queue and of the streak.
#include <smc_emit.h>
#include <stdlib.h>

static int timeouts;

int main(void) {
    for (int tick = 0, queue = 0; tick < 200; tick++) {
        queue = smc_uniform() < 0.3 ? queue + 1 : queue - (queue > 0);
        timeouts = rand() % 20 == 0 ? timeouts + 1 : 0;
        smc_set("queue", queue);
        smc_emit(queue >= 24 || timeouts >= 7 ? "down" : "tick");
    }
}
