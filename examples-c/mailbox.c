/* A mailbox with room for 30 letters. At each of 500 ticks a letter comes (30%), or else one is
 * taken if there is any. The program emits what happens, but never how many letters wait.
 *
 * Exact: F overflow   3.853371e-10
 */
#include <smc_emit.h>
#include <stdlib.h>

int main(void) {
    int waiting = 0;
    for (int tick = 0; tick < 500 && waiting <= 30; tick++) {
        if (drand48() < 0.3) {
            smc_emit(++waiting > 30 ? "overflow" : "post");
        } else if (waiting > 0) {
            waiting--;
            smc_emit("take");
        } else {
            smc_emit("idle");
        }
    }
    return 0;
}
