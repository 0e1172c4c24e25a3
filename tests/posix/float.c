/* The floating-point environment belongs to one thread of one run. Exits with 1 in a quarter of the runs.
 * With INLINE, it never calls libm. */
#include "../hazards/hazard.h"
#include <fenv.h>
#include <xmmintrin.h>

#ifdef INLINE
typedef double real;
static int divided(void) { return (_mm_getcsr() & _MM_EXCEPT_DIV_ZERO) != 0; }
static int rounds_up(void) { return _MM_GET_ROUNDING_MODE() == _MM_ROUND_UP; }
static void round_up(void) { _MM_SET_ROUNDING_MODE(_MM_ROUND_UP); }
#else
typedef long double real;
static int divided(void) { return fetestexcept(FE_DIVBYZERO) != 0; }
static int rounds_up(void) { return fegetround() == FE_UPWARD; }
static void round_up(void) { fesetround(FE_UPWARD); }
#endif

static void *heir(void *chosen) {
    CHECK(rounds_up() == (chosen != NULL));
    round_up();
    return NULL;
}

int main(void) {
    int chosen = smc_uniform() < 0.25;
    volatile real divisor = !chosen, quotient = 1 / divisor;
    (void)quotient;
    smc_emit("divided");
    CHECK(!rounds_up() && divided() == chosen);
    if (chosen)
        round_up();
    join(spawn(heir, chosen ? &chosen : NULL));
    CHECK(rounds_up() == chosen);
    return divided();
}
