// Cars queue at a junction. The weather, which the program does not show, decides how many come.
// `F cars>=30` has probability 7.175812e-06, by 300 steps of its chain.
#include <smc_emit.h>

int main(void) {
    const double arrivals[] = {0.15, 0.3, 0.55};
    for (int minute = 0, weather = 0, cars = 0; minute < 300; minute++) {
        double change = smc_uniform();
        if (change < 0.01 && weather < 2) weather++;
        if (change > 0.9 && weather > 0) weather--;
        cars += smc_uniform() < arrivals[weather] ? 1 : -(cars > 0);
        smc_set("cars", cars);
        smc_emit("minute");
    }
}
