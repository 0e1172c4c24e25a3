// A bird hits an engine on two flights in a million, and only a very heavy one stops it.
// `F shutdown` has probability 1.670170e-09, which is 1 - (1 - 2e-6 exp(-11))^50.
#include <math.h>
#include <smc_emit.h>

int main(void) {
    for (int flight = 0; flight < 50; flight++) {
        int is_stopped = smc_uniform() < 2e-6 && -log(smc_uniform()) > 11;
        smc_emit(is_stopped ? "shutdown" : "landed");
    }
}
