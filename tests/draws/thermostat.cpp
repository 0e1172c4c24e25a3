// A thermostat's error decays, and is driven by normal noise from the standard library.
// `F error>13` has probability 1.026334e-09, by integrating its density from step to step.
#include <random>
#include <smc_emit.h>

int main() {
    smc::engine engine;
    std::normal_distribution<> noise;
    double error = 0;
    for (int tick = 0; tick < 300; tick++) {
        error = 0.85 * error + noise(engine);
        smc_set("error", error);
        smc_emit("tick");
    }
}
