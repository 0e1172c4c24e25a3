// Programs whose runs are poor evidence, chosen by the argument.
#include <smc_emit.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mount.h>
#include <time.h>
#include <unistd.h>

static uint64_t state = 1;

static unsigned next_byte(void) {
    uint64_t mixed = state += 0x9e3779b97f4a7c15;
    mixed = (mixed ^ mixed >> 30) * 0xbf58476d1ce4e5b9;
    return (unsigned)((mixed ^ mixed >> 27) * 0x94d049bb133111eb >> 56);
}

int main(int argc, char **argv) {
    const char *role = argc > 1 ? argv[1] : "";
    if (!strcmp(role, "unconfigured")) return printf("node %d has no settings\n", rand()), 78;
    if (!strcmp(role, "refused")) return umount("no-such-folder");
    if (!strcmp(role, "prints-date")) printf("process %d began at %ld\n", getpid(), (long)time(NULL));
    if (!strcmp(role, "sets-date")) smc_set("began", (double)time(NULL));
    if (!strcmp(role, "seeds-from-date")) state = (uint64_t)time(NULL);
    for (int step = 0; step < 10; step++) smc_emit(next_byte() == 0 ? "low" : "high");
    return 0;
}
