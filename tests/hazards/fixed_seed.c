/* Seeds its generator in main, after --reseed has first had its chance to. */
#include "hazard.h"

volatile uint64_t state;

static int step(void) {
    state = state * 6364136223846793005u + 1442695040888963407u;
    return state >> 63;
}

int main(void) {
    state = 42;
    return climb(step);
}
