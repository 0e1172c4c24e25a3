// Ten tosses, with a C++ engine and globals in several scopes. Six heads or more: 386 / 1024.
#include <cstdio>
#include <random>

namespace game {
static double winnings;

struct Coin {
    std::mt19937 engine{1};
    double uniform() { return std::uniform_real_distribution<>()(engine); }
    double between(double low, double high) { return low + (high - low) * uniform(); }
    int side() { return between(0, 2) < 1; }
};

Coin coin;
} // namespace game

int main() {
    static long heads;
    for (int toss = 0; toss < 10; toss++) {
        heads += game::coin.side();
        game::winnings = heads / 4.0;
        std::puts("toss");
    }
    std::printf("total heads=%ld winnings=%g\n", heads, game::winnings);
}
