/* A counter that each step either increments or resets, with equal chances.
 *
 *   incrementer           28 steps; every 4th shows `value`, a quarter of the counter
 *   incrementer counter   400 steps; each shows `counter`
 *   incrementer symbols   400 steps; every 4th emits c0, c1, ... for a quarter of the counter
 *
 * Exact: F value>=3     1.159612e-3
 *        F value>=7     3.725290e-9
 *        F counter>=50  1.563194e-13  (counter)
 *        F c10          7.764811e-11  (symbols)
 */
#include <smc_emit.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static void show_value(int counter) {
    smc_set("value", counter / 4);
    smc_emit("step");
}

static void show_counter(int counter) {
    smc_set("counter", counter);
    smc_emit("step");
}

static void show_symbol(int counter) {
    char symbol[16];
    snprintf(symbol, sizeof symbol, "c%d", counter / 4);
    smc_emit(symbol);
}

static void count(int steps, int period, void (*show)(int counter)) {
    int counter = 0;
    for (int step = 1; step <= steps; step++) {
        counter = rand() % 2 ? counter + 1 : 0;
        if (step % period == 0)
            show(counter);
    }
}

int main(int argc, char **argv) {
    if (argc == 1) {
        count(28, 4, show_value);
    } else if (strcmp(argv[1], "counter") == 0) {
        count(400, 1, show_counter);
    } else if (strcmp(argv[1], "symbols") == 0) {
        count(400, 4, show_symbol);
    } else {
        fprintf(stderr, "usage: %s [counter|symbols]\n", argv[0]);
        return 2;
    }
    return 0;
}
