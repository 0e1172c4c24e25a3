/* 128 keys fall into 16 buckets, any of which may overflow. */
#include <assert.h>
#include <stdlib.h>

static int load[16];

int main(void) {
    for (int key = 0; key < 128; key++) {
        int bucket = rand() % 16;
        load[bucket]++;
        assert(load[bucket] < 30);
    }
    return 0;
}
