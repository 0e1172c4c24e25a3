/* A cart that must be brought to rest 25 m away. Each second it is pushed by at most 1 m/s².
 *
 *   cart [NOISE]     the standard deviation of a gust that adds to each push; 0 by default
 *
 * Exact: with n steps it can stop at most floor(n² / 4) m away, so the shortest plan for `--cost miss`
 * has 10 steps: five full pushes forward, and then five back.
 */
#include <math.h>
#include <smc_emit.h>
#include <stdlib.h>

enum { TARGET = 25, STEPS = 40 };

int main(int argc, char **argv) {
    double noise = argc > 1 ? atof(argv[1]) : 0;
    double position = 0, speed = 0;
    for (int step = 0; step <= STEPS; step++) {
        if (step > 0) {
            speed += smc_action("push", -1, 1);
            speed += noise > 0 ? smc_normal("gust", 0, noise) : 0;
            position += speed;
        }
        smc_set("position", position);
        smc_set("speed", speed);
        smc_set("miss", hypot(position - TARGET, speed));
        smc_emit(step > 0 ? "moved" : "ready");
    }
    return 0;
}
