// A code corrects five bad symbols of 64. Noise spoils them one by one, and a rare burst five at once.
// `F spoilt>=6` has probability 3.660041e-08, by convolution, with the bias of the remainders.
#include <smc_emit.h>
#include <stdlib.h>

int main(void) {
    for (int symbol = 0, spoilt = 0; symbol < 64; symbol++) {
        if (rand() % 500 == 0) spoilt++;
        if (rand() % 250000000 == 7) spoilt += 5;
        smc_set("spoilt", spoilt);
        smc_emit("symbol");
    }
}
