/* One run in ten ends by SIGKILL, sent past the C library: nothing in its process survives that. */
#include <signal.h>
#include <smc_emit.h>
#include <sys/syscall.h>

static long raw_syscall(long number, long first, long second) {
    long result;
    __asm__ volatile("syscall" : "=a"(result) : "a"(number), "D"(first), "S"(second) : "rcx", "r11", "memory");
    return result;
}

int main(void) {
    smc_emit("start");
    if (smc_uniform() < 0.1)
        raw_syscall(SYS_kill, raw_syscall(SYS_getpid, 0, 0), SIGKILL);
    smc_emit("survived");
    return 0;
}
