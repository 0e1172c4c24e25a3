/* Computes for about a millisecond between events, for ever: one run outlasts any budget. */
#include <smc_emit.h>

int main(void) {
    for (;;) {
        for (volatile int i = 0; i < 1000000; i++) {
        }
        smc_emit(smc_uniform() < 0.5 ? "tick" : "tock");
    }
}
