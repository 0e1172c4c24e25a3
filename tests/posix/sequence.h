/* What the programs that make random sequences of calls share. */
#ifndef SEQUENCE_H
#define SEQUENCE_H

#include <errno.h>
#include <stdarg.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define COUNT(array) (sizeof(array) / sizeof *(array))
#define ONE_OF(type, ...) ((type[]){__VA_ARGS__}[below(COUNT(((type[]){__VA_ARGS__})))])
/* Prints a call, its result and any error, and gives the result. */
#define REPORT(call, ...) (printf("> " __VA_ARGS__), report(call))

static uint64_t state;

/* Not libc's generator, which fcssc would take over. */
static inline int below(long bound) {
    state = state * 6364136223846793005u + 1442695040888963407u;
    return (state >> 33) % bound;
}

static inline long report(long result) {
    printf(" = %ld %s\n", result, result == -1 ? strerrorname_np(errno) : "");
    return result;
}

/* The first draw ends fcssc's set-up, so that the calls are part of a run. */
static inline void begin(const char *seed) {
    state = strtoull(seed, NULL, 10);
    (void)rand();
}

#endif
