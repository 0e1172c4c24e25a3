// Twelve lamps, whose lives are all drawn at the start. Those that end within the year are then reported in order.
// `F dead>=11` has probability 5.934533e-07, by the binomial distribution.
#include <math.h>
#include <smc_emit.h>
#include <stdlib.h>

enum { LAMPS = 12 };

static int earlier(const void *one, const void *other) { return *(const double *)one < *(const double *)other ? -1 : 1; }

int main(void) {
    double lives[LAMPS];
    for (int lamp = 0; lamp < LAMPS; lamp++) lives[lamp] = -4 * log(1 - smc_uniform());
    qsort(lives, LAMPS, sizeof *lives, earlier);
    for (int dead = 0; dead < LAMPS && lives[dead] < 1;) {
        smc_set("dead", ++dead);
        smc_emit("out");
    }
}
