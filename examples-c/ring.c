/* A ring buffer with one assertion. It knows nothing of fcssc.
 *
 * In each step a message arrives with probability 0.3; otherwise one is sent, if any is waiting.
 *
 * Exact: F crash  8.327532e-10
 */
#include <assert.h>
#include <stdlib.h>

#define SLOTS 30

struct {
    unsigned head, tail;
    int messages[SLOTS];
} ring;

static void push(int message) {
    assert(ring.head - ring.tail < SLOTS);
    ring.messages[ring.head++ % SLOTS] = message;
}

int main(void) {
    for (int step = 0; step < 1000; step++) {
        if (drand48() < 0.3)
            push(step);
        else if (ring.tail != ring.head)
            ring.tail++;
    }
    return 0;
}
