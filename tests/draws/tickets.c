// Two nodes pick tickets at random, which must differ. Then a queue must not overflow. With an argument, one draw
// decides whether the tickets agree. The chance of `F broken` is 1e-7 for the tickets, and 4.991229e-08 for the queue.
#include <smc_emit.h>

#define TICKETS 10000000

int main(int argc, char **argv) {
    (void)argv;
    uint64_t first = smc_bits() % TICKETS, second = smc_bits() % TICKETS;
    int agree = argc > 1 ? smc_bernoulli("clash", 1.0 / TICKETS) : first == second;
    smc_emit(agree ? "broken" : "joined");
    for (int tick = 0, queue = 0; tick < 200; tick++) {
        queue = smc_uniform() < 0.3 ? queue + 1 : queue - (queue > 0);
        smc_set("queue", queue);
        smc_emit(queue >= 24 ? "broken" : "tick");
    }
}
