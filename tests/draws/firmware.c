// One device in 100,000 has a faulty firmware, which it does not show, and must retry three times as often.
// `F retries>=12` has probability 4.128772e-10, by the recursion for runs of failures.
#include <smc_emit.h>

int main(void) {
    double failure = smc_uniform() > 1 - 1e-5 ? 0.3 : 0.1;
    for (int attempt = 0, retries = 0; attempt < 100; attempt++) {
        retries = smc_uniform() < failure ? retries + 1 : 0;
        smc_set("retries", retries);
        smc_emit("attempt");
    }
}
