/* A third-order delta-sigma modulator. It turns 1024 random samples u, taken at 8 kHz, into one-bit
 * samples v, and pushes the error to high frequencies. Its integrators saturate at -1 and 1.
 *
 *   modulator [AMPLITUDE]     u is uniform within this; 1 by default
 *
 * Does it saturate?              F abs(x3)>=1
 * Is the conversion still good?  spectral_distance(u, v, 100Hz) <= 0.01
 */
#include <smc_emit.h>
#include <stdlib.h>

enum { SAMPLES = 1024, SAMPLE_RATE = 8000 };

static double saturate(double x) {
    return x > 1 ? 1 : x < -1 ? -1 : x;
}

int main(int argc, char **argv) {
    double amplitude = argc > 1 ? atof(argv[1]) : 1;
    double x1 = 0, x2 = 0, x3 = 0;
    for (int k = 0; k < SAMPLES; k++) {
        double u = amplitude * (2 * smc_uniform() - 1);
        double v = 2 * x3 + u >= 0 ? 1 : -1;
        double error = (u - v) / 2;
        x3 = saturate(x3 + x2 + 0.7997 * error);
        x2 = saturate(x2 + x1 + 0.2881 * error);
        x1 = saturate(x1 + 0.0444 * error);
        smc_advance(1.0 / SAMPLE_RATE);
        smc_set("u", u);
        smc_set("v", v);
        smc_set("x1", x1);
        smc_set("x2", x2);
        smc_set("x3", x3);
        smc_emit("sample");
    }
    return 0;
}
