// Errors come one by one, or eight at once when two rare remainders meet. Each way has about half of the answer:
// `F errors>=8` has probability 7.859824e-08, by 50 steps of its chain.
#include <smc_emit.h>
#include <stdlib.h>

int main(void) {
    for (int batch = 0, errors = 0; batch < 50; batch++) {
        if (rand() % 30000 == 17 && rand() % 40000 == 0) errors += 8;
        else if (rand() % 100 == 0) errors++;
        smc_set("errors", errors);
        smc_emit("batch");
    }
}
