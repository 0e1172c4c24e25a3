// A shop runs out of stock after many late deliveries, or in a strike that it does not show.
// `F stock<0` has probability 2.124048e-06, by 100 steps of its chain.
#include <stdlib.h>

#include <smc_emit.h>

int main(void) {
    for (int day = 0, strike = 0, stock = 24; day < 100; day++) {
        if (strike > 0)
            strike--;
        else if (rand() % 5000000 == 77)
            strike = 10;
        stock -= rand() % 4;
        if (stock >= 0 && strike == 0 && rand() % 5 > 0) stock = stock > 20 ? 24 : stock + 4;
        smc_set("stock", stock);
        smc_emit("day");
    }
}
