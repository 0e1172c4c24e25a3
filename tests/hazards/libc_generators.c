/* Every generator of libc and the kernel, seeded with constants where it takes a seed. */
#include "hazard.h"
#include <fcntl.h>
#include <sys/random.h>
#include <sys/syscall.h>

static unsigned seed = 1;
static unsigned short state[3] = {1, 2, 3};
static int device;
static FILE *stream;

static int draw(int source) {
    unsigned char byte = 0;
    static struct drand48_data data;
    double real;
    switch (source) {
    case 0: return rand() > RAND_MAX / 2;
    case 1: return rand_r(&seed) & 1;
    case 2: return random() & 1;
    case 3: return drand48() < 0.5;
    case 4: return erand48(state) < 0.5;
    case 5: return lrand48() >> 30;
    case 6: return nrand48(state) >> 30;
    case 7: return mrand48() < 0;
    case 8: return jrand48(state) < 0;
    case 9: return drand48_r(&data, &real), real < 0.5;
    case 10: return arc4random() >> 31;
    case 11: return arc4random_uniform(2);
    case 12: arc4random_buf(&byte, 1); break;
    case 13: CHECK(getrandom(&byte, 1, 0) == 1); break;
    case 14: CHECK(getentropy(&byte, 1) == 0); break;
    case 15: CHECK(syscall(SYS_getrandom, &byte, 1, 0) == 1); break;
    case 16: CHECK(read(device, &byte, 1) == 1); break;
    default: CHECK(fread(&byte, 1, 1, stream) == 1);
    }
    return byte & 1;
}

static int chosen;

/* The coin comes from the source whose number is the argument. */
static int step(void) { return draw(chosen); }

int main(int argc, char **argv) {
    chosen = atoi(argv[argc - 1]);
    srand(1), srandom(1), srand48(1);
    device = open("/dev/urandom", O_RDONLY);
    stream = fopen("/dev/urandom", "rb");
    return climb(step);
}
