/* The callbacks of -fsanitize-coverage=trace-cmp,trace-pc, for `fcssc cc --guide`.
 *
 * They only keep notes in two globals, where fcssc finds them like any other word of the program's memory:
 * for each comparison the latest difference of its operands, and for each block of code how often it has
 * been entered. A note's place follows from the address of the call, so neighbouring code shares a page
 * and the debugging information tells which line it is about.
 */
#include <stdint.h>

/* Calls that are a multiple of this many bytes apart share a note, which only blurs it. */
#define SPAN (1 << 20)

#define HIDDEN __attribute__((visibility("hidden")))

HIDDEN double smc_guide_gaps[SPAN / sizeof(double)];
HIDDEN double smc_guide_visits[SPAN / sizeof(double)];

extern HIDDEN const char __ehdr_start[];

#define NOTE(table) \
    table[((uintptr_t)__builtin_return_address(0) - (uintptr_t)__ehdr_start) % SPAN / sizeof(double)]

HIDDEN void __sanitizer_cov_trace_pc(void) { NOTE(smc_guide_visits)++; }

/* The compiler does not say whether operands are signed. Their difference is right either way while it
 * is small. It puts a constant first. */
#define COMPARE(bytes, bits)                                                                          \
    HIDDEN void __sanitizer_cov_trace_cmp##bytes(uint##bits##_t left, uint##bits##_t right) {         \
        NOTE(smc_guide_gaps) = (double)(int##bits##_t)(left - right);                                 \
    }                                                                                                 \
    HIDDEN void __sanitizer_cov_trace_const_cmp##bytes(uint##bits##_t limit, uint##bits##_t value) {  \
        NOTE(smc_guide_gaps) = (double)(int##bits##_t)(value - limit);                                \
    }

COMPARE(1, 8)
COMPARE(2, 16)
COMPARE(4, 32)
COMPARE(8, 64)

HIDDEN void __sanitizer_cov_trace_cmpf(float left, float right) { NOTE(smc_guide_gaps) = left - right; }

HIDDEN void __sanitizer_cov_trace_cmpd(double left, double right) { NOTE(smc_guide_gaps) = left - right; }

HIDDEN void __sanitizer_cov_trace_switch(uint64_t value, uint64_t *cases) {
    (void)cases;
    NOTE(smc_guide_gaps) = (double)(int64_t)value;
}
