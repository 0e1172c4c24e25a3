/* Forwards each call to the runtime when fcssc has preloaded one, and otherwise does the plain thing:
 * real time, a generator seeded by the system (or SMC_SEED), and a trace in the file SMC_TRACE.
 *
 * It needs nothing but libc, not even libm, so that -lsmc_emit alone is enough to link.
 */
#ifndef _GNU_SOURCE
#define _GNU_SOURCE
#endif
#define SMC_LIBRARY
#include "smc_emit.h"

#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <math.h>
#include <pthread.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/random.h>
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>

/* The runtime exports this table as `fcssc_calls_v1`. Entries are only ever added at the end. */
struct calls {
    void (*emit)(const char *);
    void (*set)(const char *, double);
    void (*advance)(double);
    double (*now)(void);
    void (*expect_snapshot)(void);
    void (*snapshot)(void);
    double (*uniform)(void);
    uint64_t (*bits)(void);
    int (*bernoulli)(const char *, double);
    double (*exponential)(const char *, double);
    double (*normal)(const char *, double, double);
    int (*choice)(const char *, const double *, int);
    void (*on_clone)(void (*)(uint64_t, void *), void *);
    double (*action)(const char *, double, double);
};

/* ---- Time and chance, alone ---- */

static uint64_t stream;
static double origin;

static double monotonic(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (double)now.tv_sec + (double)now.tv_nsec / 1e9;
}

static double alone_now(void) { return monotonic() - origin; }

static void alone_advance(double seconds) {
    if (!(seconds > 0))
        return;
    struct timespec rest = {INT32_MAX, 0};
    if (seconds < INT32_MAX) {
        rest.tv_sec = (time_t)seconds;
        rest.tv_nsec = (long)((seconds - (double)rest.tv_sec) * 1e9);
    }
    while (nanosleep(&rest, &rest) != 0 && errno == EINTR)
        continue;
}

/* SplitMix64, whose state is one counter that threads can share. */
static uint64_t alone_bits(void) {
    uint64_t z = __atomic_add_fetch(&stream, 0x9e3779b97f4a7c15u, __ATOMIC_RELAXED);
    z = (z ^ (z >> 30)) * 0xbf58476d1ce4e5b9u;
    z = (z ^ (z >> 27)) * 0x94d049bb133111ebu;
    return z ^ (z >> 31);
}

static double alone_uniform(void) { return (double)(alone_bits() >> 11) / 9007199254740992.0; }

static int alone_bernoulli(const char *site, double p) {
    (void)site;
    return alone_uniform() < p;
}

/* Von Neumann's method: a falling sequence that starts at x has odd length with probability e^-x. */
static double alone_exponential(const char *site, double rate) {
    (void)site;
    for (double whole = 0;; whole++) {
        double first = alone_uniform(), last = first, next;
        int odd = 1;
        for (; (next = alone_uniform()) < last; last = next)
            odd = !odd;
        if (odd)
            return (whole + first) / rate;
    }
}

/* Rejection from the exponential distribution. */
static double alone_normal(const char *site, double mean, double sd) {
    for (;;) {
        double x = alone_exponential(site, 1);
        if (2 * alone_exponential(site, 1) > (x - 1) * (x - 1))
            return mean + sd * (alone_bits() & 1 ? x : -x);
    }
}

static int alone_choice(const char *site, const double *weights, int n) {
    (void)site;
    double total = 0;
    int chosen = 0;
    for (int i = 0; i < n; i++)
        if (weights[i] > 0 && alone_uniform() * (total += weights[i]) <= weights[i])
            chosen = i;
    return chosen;
}

static void alone_on_clone(void (*reseed)(uint64_t, void *), void *context) { reseed(alone_bits(), context); }

static double alone_action(const char *name, double low, double high) {
    (void)name;
    return low + (high - low) * alone_uniform();
}

/* ---- The trace, alone ---- */

/* A set-up that prints more than this is taken never to reach its smc_snapshot. */
enum { MOST_HELD_BYTES = 64 << 20 };

static struct {
    pthread_mutex_t lock;
    int file, threads, in_setup, past_setup, over;
    pid_t process;
    char *text; /* Lines not yet written. */
    size_t length, capacity;
    struct variable {
        char *name;
        double value;
    } *variables;
    size_t count;
} trace = {.lock = PTHREAD_ERRORCHECK_MUTEX_INITIALIZER_NP, .file = -1};

static void *allocated(void *memory) {
    if (!memory)
        abort();
    return memory;
}

static void put(const char *text) {
    size_t length = strlen(text);
    if (trace.length + length > trace.capacity) {
        trace.capacity = 2 * (trace.length + length) + 4096;
        trace.text = (char *)allocated(realloc(trace.text, trace.capacity));
    }
    memcpy(trace.text + trace.length, text, length);
    trace.length += length;
}

static void put_string(const char *text) {
    put("\"");
    for (; *text; text++) {
        char piece[8] = {*text};
        if (*text == '"' || *text == '\\')
            snprintf(piece, sizeof piece, "\\%c", *text);
        else if ((unsigned char)*text < ' ')
            snprintf(piece, sizeof piece, "\\u%04x", (unsigned char)*text);
        put(piece);
    }
    put("\"");
}

static void put_number(double value) {
    if (!isfinite(value)) {
        put(isnan(value) ? "\"NaN\"" : value > 0 ? "\"inf\"" : "\"-inf\"");
        return;
    }
    char text[32];
    for (int digits = 15; digits <= 17; digits++) {
        snprintf(text, sizeof text, "%.*g", digits, value);
        if (strtod(text, NULL) == value)
            break;
    }
    char *decimal_comma = strchr(text, ',');
    if (decimal_comma)
        *decimal_comma = '.';
    put(text);
}

static void flush(void) {
    for (size_t done = 0; done < trace.length;) {
        ssize_t written = write(trace.file, trace.text + done, trace.length - done);
        if (written < 0 && errno != EINTR) {
            perror("smc_emit: cannot write to SMC_TRACE");
            trace.over = 1;
            break;
        }
        done += written > 0 ? (size_t)written : 0;
    }
    trace.length = 0;
}

/* Each event is written at once, so that no crash can lose it. */
static void record(const char *symbol, int last) {
    static __thread int thread = -1;
    if (trace.file < 0 || getpid() != trace.process || pthread_mutex_lock(&trace.lock) != 0)
        return;
    int saved_errno = errno;
    if (!trace.over) {
        if (thread < 0)
            thread = syscall(SYS_gettid) == trace.process ? 0 : ++trace.threads;
        put("{\"run\":0,\"time\":"), put_number(alone_now());
        put(",\"thread\":"), put_number(thread);
        put(",\"symbol\":"), put_string(symbol);
        for (size_t i = 0; i < trace.count; i++) {
            put(i == 0 ? ",\"vars\":{" : ","), put_string(trace.variables[i].name);
            put(":"), put_number(trace.variables[i].value);
        }
        put(trace.count ? "}" : ""), put(last ? ",\"last\":true}\n" : "}\n");
        trace.over = last;
        trace.in_setup &= !last && trace.length < MOST_HELD_BYTES;
        if (!trace.in_setup)
            flush();
    }
    errno = saved_errno;
    pthread_mutex_unlock(&trace.lock);
}

static void alone_emit(const char *symbol) { record(symbol, 0); }

static void alone_set(const char *name, double value) {
    if (trace.file < 0 || pthread_mutex_lock(&trace.lock) != 0)
        return;
    size_t i = 0;
    while (i < trace.count && strcmp(trace.variables[i].name, name) != 0)
        i++;
    if (i == trace.count) {
        size_t bytes = ++trace.count * sizeof *trace.variables;
        trace.variables = (struct variable *)allocated(realloc(trace.variables, bytes));
        trace.variables[i].name = (char *)allocated(strdup(name));
    }
    trace.variables[i].value = value;
    pthread_mutex_unlock(&trace.lock);
}

static void alone_expect_snapshot(void) { trace.in_setup = !trace.past_setup; }

static void alone_snapshot(void) {
    pthread_mutex_lock(&trace.lock);
    if (!trace.past_setup)
        origin = monotonic();
    trace.past_setup = 1;
    trace.in_setup = 0;
    trace.length = 0;
    pthread_mutex_unlock(&trace.lock);
}

static void record_exit(int status, void *unused) {
    (void)unused;
    alone_set("exit_code", status & 0xff);
    record("exit", 1);
}

static void record_crash(int number) {
    record("crash", 1);
    raise(number);
}

static void open_trace(const char *path) {
    static const int crashes[] = {SIGSEGV, SIGBUS, SIGFPE, SIGILL, SIGABRT};
    trace.file = open(path, O_WRONLY | O_CREAT | O_APPEND | O_CLOEXEC, 0666);
    if (trace.file < 0) {
        fprintf(stderr, "smc_emit: cannot open SMC_TRACE (%s): %s\n", path, strerror(errno));
        return;
    }
    trace.process = getpid();
    put("{\"format\":\"fcssc-trace\",\"version\":1}\n");
    flush();
    on_exit(record_exit, NULL);
    for (size_t i = 0; i < sizeof crashes / sizeof *crashes; i++) {
        struct sigaction action;
        if (sigaction(crashes[i], NULL, &action) == 0 && action.sa_handler == SIG_DFL) {
            action.sa_handler = record_crash;
            action.sa_flags = (int)SA_RESETHAND;
            sigaction(crashes[i], &action, NULL);
        }
    }
}

/* ---- The choice between the two ---- */

static const struct calls alone = {
    alone_emit,    alone_set,  alone_advance,   alone_now,         alone_expect_snapshot, alone_snapshot,
    alone_uniform, alone_bits, alone_bernoulli, alone_exponential, alone_normal,          alone_choice,
    alone_on_clone, alone_action,
};

static const struct calls *chosen;

/* Runs before the program has threads: as a constructor, or in a call from an earlier one. */
__attribute__((constructor, noinline)) static void choose(void) {
    if (chosen || (chosen = (const struct calls *)dlsym(RTLD_DEFAULT, "fcssc_calls_v1")))
        return;
    dlerror();
    chosen = &alone;
    origin = monotonic();
    const char *seed = getenv("SMC_SEED"), *path = getenv("SMC_TRACE");
    if (seed && *seed)
        stream = strtoull(seed, NULL, 10);
    else if (getrandom(&stream, sizeof stream, 0) < 0)
        stream = (uint64_t)(origin * 1e9) ^ (uint64_t)getpid() << 40;
    stream = alone_bits();
    if (path && *path)
        open_trace(path);
}

static inline const struct calls *calls(void) {
    if (__builtin_expect(!chosen, 0))
        choose();
    return chosen;
}

void smc_emit(const char *symbol) { calls()->emit(symbol); }
void smc_set(const char *name, double value) { calls()->set(name, value); }
void smc_advance(double seconds) { calls()->advance(seconds); }
double smc_now(void) { return calls()->now(); }
__attribute__((used)) void smc_expect_snapshot(void) { calls()->expect_snapshot(); }
void smc_reach_snapshot(void) { calls()->snapshot(); }
void smc_snapshot(void) { calls()->snapshot(); }
double smc_uniform(void) { return calls()->uniform(); }
uint64_t smc_bits(void) { return calls()->bits(); }
int smc_bernoulli(const char *site, double p) { return calls()->bernoulli(site, p); }
double smc_exponential(const char *site, double rate) { return calls()->exponential(site, rate); }
double smc_normal(const char *site, double mean, double sd) { return calls()->normal(site, mean, sd); }
int smc_choice(const char *site, const double *weights, int n) { return calls()->choice(site, weights, n); }
void smc_on_clone(void (*reseed)(uint64_t, void *), void *context) { calls()->on_clone(reseed, context); }
double smc_action(const char *name, double low, double high) { return calls()->action(name, low, high); }
