/* Tells fcssc what a program is doing. Link with -lsmc_emit, or build with `fcssc cc`.
 *
 * Outside fcssc the program runs normally, and appends its trace to the file named by SMC_TRACE, if
 * that is set. With -DSMC_DISABLE, smc_emit, smc_set, smc_snapshot and smc_on_clone compile to nothing.
 *
 * Every name is copied, so it may be built in a buffer that is then reused.
 */
#ifndef SMC_EMIT_H
#define SMC_EMIT_H

#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

/* One event. */
void smc_emit(const char *symbol);

/* Sets a variable for the next event and all later ones. It is 0 until it is set. */
void smc_set(const char *name, double value);

/* This thread sleeps. */
void smc_advance(double seconds);

/* Seconds since the start of the run. */
double smc_now(void);

/* Set-up ends here: runs, time and events start from this point. */
void smc_snapshot(void);

/* Uniform in [0, 1). */
double smc_uniform(void);

/* 64 random bits. */
uint64_t smc_bits(void);

/* Named draws, which cross-entropy may bias. The weights need not add up to 1, and some may be 0. */
int smc_bernoulli(const char *site, double p);
double smc_exponential(const char *site, double rate);
double smc_normal(const char *site, double mean, double sd);
int smc_choice(const char *site, const double *weights, int n);

/* For a program's own generator: calls `reseed` with a fresh seed now, and again in every clone. */
void smc_on_clone(void (*reseed)(uint64_t seed, void *context), void *context);

/* An input that `fcssc plan` chooses. It is uniform between `low` and `high` otherwise. */
double smc_action(const char *name, double low, double high);

/* The two halves of smc_snapshot; not for direct use. Events can be known to belong to the set-up only
 * if the call is announced beforehand, so each use of smc_snapshot adds a constructor that does so. */
void smc_expect_snapshot(void);
void smc_reach_snapshot(void);

#if defined __GNUC__ && defined __ELF__ && !defined SMC_DISABLE && !defined SMC_LIBRARY
extern __inline__ __attribute__((__gnu_inline__, __always_inline__)) void smc_snapshot(void) {
    __asm__(".pushsection .init_array.00101, \"aw\"\n.balign 8\n.dc.a smc_expect_snapshot\n.popsection");
    smc_reach_snapshot();
}
#endif

#ifdef __cplusplus
}

namespace smc {
/* A drop-in replacement for std::mt19937_64 and its kin. It has no state and ignores seeds. */
struct engine {
    typedef uint64_t result_type;

    engine() {}
    template <class Seed> explicit engine(const Seed &) {}
    void seed() {}
    template <class Seed> void seed(const Seed &) {}
    void discard(unsigned long long) {}

    static constexpr result_type(min)() { return 0; }
    static constexpr result_type(max)() { return ~result_type(0); }
    result_type operator()() { return smc_bits(); }
};
} // namespace smc

#ifdef _GLIBCXX_RANDOM
/* libstdc++ makes normal variates by the polar method, whose tails need two draws to be near their middle at once, and
 * hides every second one until the next call. fcssc can hardly steer that. So where <random> comes before this header,
 * a variate from smc::engine is the quantile of one draw. Lognormal, gamma and other distributions build on it. */
template <> template <>
inline double std::normal_distribution<double>::operator()(smc::engine &source, const param_type &law) {
    const uint64_t word = source(), is_high = word >> 63;
    const double beyond = std::ldexp(static_cast<double>(is_high ? ~word : word) + 0.5, -64);
    /* Hastings's approximation, and a step of Halley's method, which leaves an error under 1e-9. */
    const double t = std::sqrt(-2 * std::log(beyond));
    double x = t - (2.515517 + t * (0.802853 + t * 0.010328)) / (1 + t * (1.432788 + t * (0.189269 + t * 0.001308)));
    const double step = (std::erfc(x * 0.7071067811865476) / 2 - beyond) * 2.5066282746310002 * std::exp(x * x / 2);
    x += step / (1 - x * step / 2);
    return law.mean() + law.stddev() * (is_high ? x : -x);
}
#endif
#endif

#if defined SMC_DISABLE && !defined SMC_LIBRARY
/* The arguments count as used, but are not evaluated. */
#define smc_emit(symbol) ((void)(0 && ((void)(symbol), 0)))
#define smc_set(name, value) ((void)(0 && ((void)(name), (void)(value), 0)))
#define smc_snapshot() ((void)0)
#define smc_on_clone(reseed, context) ((void)(0 && ((void)(reseed), (void)(context), 0)))
#endif

#endif
