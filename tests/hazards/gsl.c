/* GSL's generators, through a distribution and through the inline functions. */
#define HAVE_INLINE
#include "hazard.h"
#include <gsl/gsl_randist.h>

static gsl_rng *twister, *narrow;

static int step(void) {
    CHECK(gsl_rng_get(narrow) <= gsl_rng_max(narrow));
    return (gsl_ran_gaussian(twister, 1) > 0) ^ gsl_rng_uniform_int(narrow, 2);
}

int main(void) {
    twister = gsl_rng_alloc(gsl_rng_mt19937);
    gsl_rng_set(twister, 1);
    narrow = gsl_rng_alloc(gsl_rng_ranlux);
    gsl_rng *copy = gsl_rng_alloc(gsl_rng_ranlux);
    CHECK(gsl_rng_memcpy(copy, narrow) == 0 && strcmp(gsl_rng_name(copy), "ranlux") == 0);
    gsl_rng_free(copy);
    return climb(step);
}
