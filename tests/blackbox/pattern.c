/* Never fails: it checks a pattern by making it again, and a hash by computing it again. */
#include <assert.h>
#include <stdlib.h>

static volatile unsigned disk[50];

__attribute__((noinline)) unsigned hash(unsigned key) {
    key ^= key << 13;
    key ^= key >> 17;
    return key ^ key << 5;
}

__attribute__((noinline)) unsigned next(unsigned *state) { return *state = *state * 1664525 + 1013904223; }

int main(void) {
    unsigned seed = (unsigned)rand(), writer = seed, reader = seed;
    for (unsigned block = 0; block < 50; block++)
        disk[block] = next(&writer) + hash(seed + block);
    for (unsigned block = 0; block < 50; block++)
        assert(disk[block] == next(&reader) + hash(seed + block));
    return 0;
}
