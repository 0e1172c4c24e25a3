/* A body is pushed at random 40 times, and shows its position but not its speed. The last position is normal, with
 * variance 1 + 4 + ... + 1600 = 22140.
 *
 *   F (stop & position>750)    2.3217e-7
 */
#include <math.h>
#include <smc_emit.h>

static double normal(void) {
    double radius = sqrt(-2 * log(1 - smc_uniform()));
    return radius * cos(2 * M_PI * smc_uniform());
}

int main(void) {
    double position = 0, speed = 0;
    for (int step = 0; step < 40; step++) {
        speed += normal();
        position += speed;
        smc_set("position", position);
        smc_emit("move");
    }
    smc_emit("stop");
    return 0;
}
