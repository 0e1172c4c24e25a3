/* What `fcssc cc --uniform` puts in the place of a program's own generator function.
 *
 * An optimising compiler that can see a function lets its callers keep values in every register
 * that the function happens to leave alone, and skips aligning the stack. So these entry points
 * preserve all registers but the result's, and align the stack themselves.
 */
#include "smc_emit.h"

#include <float.h>

/* Never 0 or 1: textbook generators avoid both, and their users take logarithms. */
__attribute__((used)) static double draw_double(void) {
    double u = smc_uniform();
    return u > 0 ? u : DBL_EPSILON / 4;
}

__attribute__((used)) static float draw_float(void) {
    float u = (float)draw_double();
    return u < 1 ? u : 1 - FLT_EPSILON / 2;
}

__attribute__((used)) static long double draw_long_double(void) { return draw_double(); }

__asm__(".macro replacement type, first_kept\n"
        "  .pushsection .text\n"
        "  .globl smc_replace_\\type\n"
        "  .hidden smc_replace_\\type\n"
        "  .type smc_replace_\\type, @function\n"
        "smc_replace_\\type:\n"
        "  .cfi_startproc\n"
        "  push %rbp\n"
        "  .cfi_def_cfa_offset 16\n"
        "  .cfi_offset %rbp, -16\n"
        "  mov %rsp, %rbp\n"
        "  .cfi_def_cfa_register %rbp\n"
        "  .irp r, rax, rcx, rdx, rsi, rdi, r8, r9, r10, r11\n"
        "    push %\\r\n"
        "  .endr\n"
        "  sub $256, %rsp\n"
        "  and $-16, %rsp\n"
        "  .irp n, \\first_kept, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15\n"
        "    movaps %xmm\\n, 16*\\n(%rsp)\n"
        "  .endr\n"
        "  call draw_\\type\n"
        "  .irp n, \\first_kept, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15\n"
        "    movaps 16*\\n(%rsp), %xmm\\n\n"
        "  .endr\n"
        "  lea -72(%rbp), %rsp\n"
        "  .irp r, r11, r10, r9, r8, rdi, rsi, rdx, rcx, rax\n"
        "    pop %\\r\n"
        "  .endr\n"
        "  pop %rbp\n"
        "  .cfi_def_cfa %rsp, 8\n"
        "  ret\n"
        "  .cfi_endproc\n"
        "  .size smc_replace_\\type, . - smc_replace_\\type\n"
        "  .popsection\n"
        ".endm\n"
        "replacement double, 1\n"
        "replacement float, 1\n"
        "replacement long_double, \"0, 1\"\n");
