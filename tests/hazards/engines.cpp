// C++'s routes to chance. The argument names one.
#include "hazard.h"
#include <fstream>
#include <random>
#include <string>

// Seeded before main.
static std::minstd_rand early{std::random_device{}()};
static std::string source;

static int step() {
    std::bernoulli_distribution fair;
    if (source == "engine") {
        static smc::engine engine(42);
        return fair(engine);
    } else if (source == "device") {
        static std::random_device device;
        return fair(device);
    } else if (source == "stream") {
        static std::ifstream stream("/dev/urandom", std::ios::binary);
        unsigned word = 0;
        CHECK(stream.read(reinterpret_cast<char *>(&word), sizeof word));
        return word & 1;
    }
    return fair(early);
}

int main(int argc, char **argv) {
    source = argv[argc - 1];
    return climb(step);
}
