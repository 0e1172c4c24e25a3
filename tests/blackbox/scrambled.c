/* The backlog of backlog.c, kept scrambled. Only the assertion ever sees its length. */
#include <assert.h>
#include <stdint.h>
#include <stdlib.h>

#define FACTOR 0xff51afd7ed558ccdu
#define INVERSE 0x4f74430c22a54005u

static volatile uint64_t key, scrambled;

/* Not inlined, so that no register keeps anything of it. */
__attribute__((noinline)) static void serve(double draw) {
    int length = (int)((scrambled * INVERSE) ^ key);
    length += draw < 0.3 ? 1 : -(length > 0);
    key = (uint64_t)(draw * 0x1p53) * 2047;
    scrambled = (key ^ (uint64_t)length) * FACTOR;
    assert(length < 20);
}

int main(void) {
    for (int step = 0; step < 200; step++)
        serve(drand48());
    return 0;
}
