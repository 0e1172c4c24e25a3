/* A heap of as many megabytes as the argument says, with writes scattered all over it. If that
 * is negative, each step also rewrites the whole heap. */
#include "hazard.h"

static unsigned char *heap;
static size_t size;
static int rewrites;

static int step(void) {
    static size_t places[4 * 16], count;
    for (size_t i = 0; i < count; i++)
        CHECK(heap[places[i]] > 1);
    for (size_t page = 1023; rewrites && page < size; page += 4096)
        heap[page]++;
    for (int i = 0; i < 16; i++) {
        size_t place = places[count] = smc_bits() % (size / 1024) * 1024 + count;
        CHECK(heap[place]++ == 1);
        count++;
    }
    return coin();
}

int main(int argc, char **argv) {
    int megabytes = atoi(argv[argc - 1]);
    size = (size_t)abs(megabytes) << 20;
    rewrites = megabytes < 0;
    heap = memset(malloc(size), 1, size);
    return climb(step);
}
