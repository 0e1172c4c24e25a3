/* A backlog that grows with probability 0.3 and otherwise shrinks, and must stay below 20 for 200 steps.
 *
 * It is a local, or with HEAP a member of an allocated struct. GAUGES sets that many variables that do
 * not matter.
 */
#include <assert.h>
#include <stdio.h>
#include <stdlib.h>

#ifdef GAUGES
#include <smc_emit.h>
static char names[GAUGES][16];
#endif

#ifdef HEAP
struct server {
    double load;
    long waiting;
} *server;
#define backlog server->waiting
#endif

int main(void) {
#ifdef HEAP
    server = calloc(1, sizeof *server);
#else
    int backlog = 0;
#endif
#ifdef GAUGES
    for (int gauge = 0; gauge < GAUGES; gauge++)
        snprintf(names[gauge], sizeof names[gauge], "gauge%d", gauge);
#endif
    for (int step = 0; step < 200; step++) {
        backlog += drand48() < 0.3 ? 1 : -(backlog > 0);
#ifdef GAUGES
        for (int gauge = step; gauge < GAUGES; gauge += 200)
            smc_set(names[gauge], drand48());
        smc_set("length", backlog);
        smc_emit("step");
#endif
        assert(backlog < 20);
    }
    return 0;
}
