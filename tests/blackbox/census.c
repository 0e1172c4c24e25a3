/* The backlog of backlog.c, kept as flags in scattered slots. Only the assertion ever counts them. */
#include <assert.h>
#include <stdlib.h>

#define SLOTS 41

static volatile long is_taken[SLOTS];

/* Not inlined, so that no register keeps anything of it. */
__attribute__((noinline)) static void serve(double draw) {
    int arrives = draw < 0.3, slot = (int)(draw * 1e6) % SLOTS, taken = 0;
    for (int tried = 0; tried < SLOTS && is_taken[slot] == arrives; tried++)
        slot = (slot + 1) % SLOTS;
    is_taken[slot] = arrives;
    for (slot = 0; slot < SLOTS; slot++)
        taken += (int)is_taken[slot];
    assert(taken < 20);
}

int main(void) {
    for (int step = 0; step < 200; step++)
        serve(drand48());
    return 0;
}
