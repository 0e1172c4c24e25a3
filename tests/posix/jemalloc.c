/* Passes blocks between jemalloc's interface and libc's. Exits with 1 in a quarter of the runs. */
#include "../hazards/hazard.h"
#include <jemalloc/jemalloc.h>

int main(void) {
    int chosen = smc_uniform() < 0.25;
    char *block = mallocx(100, MALLOCX_ZERO | MALLOCX_ALIGN(256));
    CHECK((uintptr_t)block % 256 == 0 && block[99] == 0 && sallocx(block, 0) >= nallocx(100, MALLOCX_ALIGN(256)));
    block[0] = 7;
    block = rallocx(block, 5000, MALLOCX_ZERO);
    CHECK(block[0] == 7 && block[4999] == 0);
    free(block);
    sdallocx(malloc(40), 40, 0);
    const char *version;
    CHECK(mallctl("version", &version, &(size_t){sizeof version}, NULL, 0) == 0);
    return chosen;
}
