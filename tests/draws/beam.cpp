// A beam's strength, its load and the error of the model are lognormal. There is one event, at the end.
// `F safety<1` has probability 1.267424e-08, since the log of their ratio is normal; `F safety<1.25` has 1.057436e-06.
#include <random>
#include <smc_emit.h>

int main() {
    smc::engine engine(7);
    std::lognormal_distribution<> strength(1.5, 0.1), load(0, 0.2), error(0, 0.15);
    double bearable = strength(engine), borne = load(engine) * error(engine);
    smc_set("safety", bearable / borne);
    smc_emit("checked");
}
