/* Runs on stacks of its own, so that clones are made while main's stack is left behind. */
#include "hazard.h"
#include <ucontext.h>

static ucontext_t outer, inner;
static int heads;

static void toss(void) {
    for (int tosses = 1;; tosses++) {
        heads = coin();
        smc_set("tosses", tosses);
        smc_emit("tossed");
        swapcontext(&inner, &outer);
    }
}

static int step(void) {
    volatile uint64_t mark = smc_bits(), copy = ~mark;
    CHECK(swapcontext(&outer, &inner) == 0 && mark == ~copy);
    return heads;
}

int main(void) {
    getcontext(&inner);
    inner.uc_stack.ss_sp = malloc(inner.uc_stack.ss_size = 1 << 16);
    makecontext(&inner, toss, 0);
    return climb(step);
}
