/* Two threads spin on a flag, and then each add one to a counter with no lock. Exits with the count. */
#include "hazard.h"

static volatile int go, counter;

static void *add(void *unused) {
    while (!go)
        continue;
    counter = counter + 1;
    return unused;
}

int main(void) {
    pthread_t first = spawn(add, NULL), second = spawn(add, NULL);
    usleep(1000);
    go = 1;
    join(first), join(second);
    return counter;
}
