/* Loads the library that the argument names in the middle of a run, and makes code of its own. */
#include "hazard.h"
#include <dlfcn.h>
#include <sys/mman.h>

static const char *path;
static int (*count)(void);

static void *call(void *unused) {
    CHECK(count() == 102 + 11);
    return unused;
}

static int step(void) {
    const int heads = coin();
    void *library = dlopen(path, RTLD_NOW);
    CHECK(library && (*(void **)&count = dlsym(library, "count")) && count() == 101 + 11);
    join(spawn(call, NULL));
    CHECK(count() == 103 + 12 && dlclose(library) == 0);

    const unsigned char code[] = {0xb8, heads, 0, 0, 0, 0xc3}; /* mov eax, heads; ret */
    void *page = mmap(NULL, 4096, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    CHECK(mprotect(memcpy(page, code, sizeof code), 4096, PROT_READ | PROT_EXEC) == 0);
    *(void **)&count = page;
    return count();
}

int main(int argc, char **argv) {
    path = argv[argc - 1];
    return climb(step);
}
