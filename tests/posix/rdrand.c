/* Its only chance is the processor's. Exits with 1 in a quarter of the runs. */
#include "../hazards/hazard.h"

int main(void) {
    register uint64_t wide __asm__("r9");
    uint64_t narrow = UINT64_MAX, lookalike;
    __asm__ volatile("1: rdrand %0; jnc 1b" : "=r"(wide) : : "cc");
    int first = wide >> 63;
    __asm__ volatile("1: rdrand %w0; jnc 1b" : "+b"(narrow) : : "cc");
    /* The bytes of `rdrand %eax`, inside another instruction. */
    __asm__ volatile("movabs $0xf0c70f0000, %0" : "=r"(lookalike));
    CHECK(narrow >> 16 == UINT64_MAX >> 16 && (lookalike >> 24 & 0xff) == 0xc7);
    return first && narrow % 2;
}
