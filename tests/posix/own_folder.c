/* Exits with 1 by the chance that a file beside the program gives. */
#include "../hazards/hazard.h"
#include <libgen.h>

int main(int argc, char **argv) {
    double chance;
    CHECK(argc == 1 && chdir(dirname(argv[0])) == 0);
    FILE *settings = fopen("chance", "r");
    CHECK(settings && fscanf(settings, "%lf", &chance) == 1);
    return smc_uniform() < chance;
}
