/* Has names that mean something to a spreadsheet and to a browser, two threads that act in any order,
 * and a crash on the straight way to the goal. */
#include <math.h>
#include <pthread.h>
#include <smc_emit.h>
#include <stdlib.h>

static double x, y;

static void *steer(void *unused) {
    y += smc_action("-y,\"z\"", -1, 1);
    return unused;
}

int main(void) {
    smc_emit("boot");
    for (;;) {
        pthread_t helper;
        pthread_create(&helper, NULL, steer, NULL);
        double push = smc_action("=1+1", -2, 2);
        pthread_join(helper, NULL);
        x += push;
        smc_set("<b>cost", hypot(x - 6, y + 3));
        if (push > 1 && x < 5) abort();
        smc_emit("step");
    }
}
