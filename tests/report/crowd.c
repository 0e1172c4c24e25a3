// A run that is hard to draw: many threads, events and symbols, with names that look like markup.
// Usage: crowd THREADS EVENTS-PER-THREAD SYMBOLS SECONDS-BETWEEN-EVENTS
#include <pthread.h>
#include <smc_emit.h>
#include <stdio.h>
#include <stdlib.h>

enum { MAX_THREADS = 1000 };

static int events, symbols;
static double pause_seconds;

static void *chatter(void *unused) {
    double level = 0;
    for (int event = 0; event < events; event++) {
        char name[64];
        if (pause_seconds > 0) smc_advance(pause_seconds * smc_uniform());
        snprintf(name, sizeof name, "<script>alert(%d)</script>", (int)(symbols * smc_uniform()));
        smc_set("\"><img src=x>", level += smc_uniform() - 0.5);
        smc_emit(name);
    }
    return unused;
}

int main(int argc, char **argv) {
    if (argc != 5 || atoi(argv[1]) > MAX_THREADS) return 2;
    int count = atoi(argv[1]);
    events = atoi(argv[2]);
    symbols = atoi(argv[3]);
    pause_seconds = atof(argv[4]);

    pthread_t threads[MAX_THREADS];
    for (int at = 0; at < count; at++) pthread_create(&threads[at], NULL, chatter, NULL);
    for (int at = 0; at < count; at++) pthread_join(threads[at], NULL);
    if (smc_uniform() < 0.5) smc_emit("</svg><b>&");
    return 0;
}
