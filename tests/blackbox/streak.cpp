// usage: streak GENERATOR LENGTH [clock]
// Fails at LENGTH successes in a row, each of probability 0.2, within 100 trials. The seed is a constant, or
// with a third argument the time.
#include <cassert>
#include <cstdint>
#include <cstdlib>
#include <ctime>
#include <random>
#include <string>

uint64_t word;
long streams[4];

template <class Uniform> static void toss(int length, Uniform uniform) {
    for (int trial = 0, streak = 0; trial < 100; trial++) {
        streak = uniform() < 0.2 ? streak + 1 : 0;
        assert(streak < length);
    }
}

template <class Engine> static void toss_with(int length, uint32_t seed) {
    Engine engine(seed);
    toss(length, [&] { return std::uniform_real_distribution<>()(engine); });
}

__attribute__((noinline)) double schrage(long *seed) {
    long high = *seed / 127773;
    *seed = 16807 * (*seed - high * 127773) - 2836 * high;
    *seed += *seed < 0 ? 2147483647 : 0;
    return *seed / 2147483647.0;
}

// A multiplication modulo 2^31 - 1 in halves, for machines of 32 bits.
#define TIMES(state, factor)                                                  \
    low = (state & 65535) * factor, high = (state >> 16) * factor + (low >> 16); \
    state = (low & 65535) - 2147483647 + ((high & 32767) << 16) + (high >> 15);  \
    state += state < 0 ? 2147483647 : 0

__attribute__((noinline)) double in_halves(int stream) {
    long state = streams[stream], low, high;
    TIMES(state, 24112);
    TIMES(state, 26143);
    streams[stream] = state;
    return state / 2147483647.0;
}

int main(int count, char **arguments) {
    const std::string kind = arguments[1];
    const int length = atoi(arguments[2]);
    uint32_t seed = count > 3 ? time(nullptr) : 1973272912;
    word = streams[2] = seed;
    if (kind == "xorshift64")
        toss(length, [] { return word ^= word << 13, word ^= word >> 7, word ^= word << 17, (word >> 11) * 0x1p-53; });
    if (kind == "xorshift32")
        toss(length, [&] { return seed ^= seed << 13, seed ^= seed >> 17, seed ^= seed << 5, seed * 0x1p-32; });
    if (kind == "ansi")
        toss(length, [] { return word = (word * 1103515245 + 12345) % 0x80000000, word * 0x1p-31; });
    if (kind == "pcg")
        toss(length, [&] {
            uint64_t old = word;
            word = old * 6364136223846793005u + (2 * seed + 1);
            uint32_t mixed = ((old >> 18) ^ old) >> 27, turn = old >> 59;
            return (mixed >> turn | mixed << (-turn & 31)) * 0x1p-32;
        });
    if (kind == "schrage")
        toss(length, [] { return schrage(&streams[2]); });
    if (kind == "law")
        toss(length, [] { return in_halves(2); });
    if (kind == "minstd")
        toss_with<std::minstd_rand>(length, seed);
    if (kind == "mt")
        toss_with<std::mt19937>(length, seed);
    if (kind == "mt64")
        toss_with<std::mt19937_64>(length, seed);
}
