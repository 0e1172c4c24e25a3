/* Maps memory and the file `letters`, writes to both, and never unmaps the memory. */
#include "hazard.h"
#include <fcntl.h>
#include <sys/mman.h>

enum { SIZE = 3 << 12 };

static int step(void) {
    static char *previous, steps;
    char *memory = mmap(NULL, SIZE, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0), letter;
    CHECK(memory != MAP_FAILED && memory[SIZE - 1] == 0 && (!previous || previous[SIZE - 1]++ == steps));
    memory[SIZE - 1] = ++steps;
    previous = mremap(memory, SIZE, 2 * SIZE, MREMAP_MAYMOVE);

    int file = open("letters", O_RDWR);
    char *shared = mmap(NULL, 4, PROT_READ | PROT_WRITE, MAP_SHARED, file, 0);
    CHECK(shared != MAP_FAILED && shared[0]++ == 'a' + steps - 1 && munmap(shared, 4) == 0);
    CHECK(read(file, &letter, 1) == 1 && letter == 'a' + steps);
    return coin();
}

int main(void) { return climb(step); }
