/* Switches stacks by its own means, as SystemC and Boost.Context do, from a different depth at each step.
 * The coroutine's stack is on the heap, or with the argument `nested` an array of main's. */
#include "hazard.h"

enum { STACK = 1 << 16 };

void transfer(void **save, void *to);
__asm__(".text\n"
        "transfer: push %rbx; push %rbp; push %r12; push %r13; push %r14; push %r15\n"
        "mov %rsp, (%rdi); mov %rsi, %rsp\n"
        "pop %r15; pop %r14; pop %r13; pop %r12; pop %rbp; pop %rbx; ret");

static void *outer, *inner;
static int heads;

static void toss(void) {
    for (;;) {
        heads = coin();
        smc_emit("tossed");
        CHECK(access("/", F_OK) == 0);
        transfer(&inner, outer);
    }
}

static void descend(int depth) {
    volatile uint64_t marks[1500];
    marks[0] = smc_bits();
    marks[COUNT(marks) - 1] = ~marks[0];
    CHECK(access("/", F_OK) == 0);
    depth ? descend(depth - 1) : transfer(&outer, inner);
    CHECK(marks[0] == ~marks[COUNT(marks) - 1]);
}

static int step(void) {
    static int steps;
    descend(3 * steps++);
    return heads;
}

int main(int argc, char **argv) {
    _Alignas(16) uintptr_t array[STACK / 8];
    uintptr_t *top = (strcmp(argv[argc - 1], "nested") == 0 ? array : malloc(STACK)) + COUNT(array);
    top[-1] = 0;
    top[-2] = (uintptr_t)toss;
    inner = top - 8;
    return climb(step);
}
