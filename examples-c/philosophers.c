/* A hundred randomised dining philosophers (Lehmann and Rabin), one thread each.
 *
 * Every step takes up to three seconds. The first philosopher emits at each of its steps, so
 * `F<=2s eat` asks whether it gets a meal within two seconds. No exact answer is known.
 */
#include <pthread.h>
#include <smc_emit.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdlib.h>
#include <unistd.h>

enum { SEATS = 100 };

static struct fork {
    pthread_mutex_t lock;
    bool taken;
} forks[SEATS];

static void step(int seat, const char *symbol) {
    usleep((useconds_t)(3e6 * drand48()));
    if (seat == 0)
        smc_emit(symbol);
}

static bool try_to_take(int seat, struct fork *fork) {
    step(seat, "try");
    pthread_mutex_lock(&fork->lock);
    bool was_free = !fork->taken;
    fork->taken = true;
    pthread_mutex_unlock(&fork->lock);
    return was_free;
}

static void put_down(struct fork *fork) {
    pthread_mutex_lock(&fork->lock);
    fork->taken = false;
    pthread_mutex_unlock(&fork->lock);
}

/* Waits for a fork chosen by a coin, and gives it up again if the other one is taken. */
static bool take_both(int seat, struct fork *const pair[2]) {
    step(seat, "draw");
    int first = rand() % 2;
    while (!try_to_take(seat, pair[first]))
        continue;
    if (try_to_take(seat, pair[!first]))
        return true;
    step(seat, "drop");
    put_down(pair[first]);
    return false;
}

static void *philosopher(void *argument) {
    int seat = (int)(intptr_t)argument;
    struct fork *const pair[] = {&forks[seat], &forks[(seat + 1) % SEATS]};
    for (;;) {
        step(seat, "think");
        while (!take_both(seat, pair))
            continue;
        step(seat, "eat");
        int first = rand() % 2;
        put_down(pair[first]);
        step(seat, "drop");
        put_down(pair[!first]);
    }
    return NULL;
}

int main(void) {
    pthread_t threads[SEATS];
    for (int i = 0; i < SEATS; i++)
        pthread_mutex_init(&forks[i].lock, NULL);
    for (int i = 0; i < SEATS; i++)
        pthread_create(&threads[i], NULL, philosopher, (void *)(intptr_t)i);
    for (int i = 0; i < SEATS; i++)
        pthread_join(threads[i], NULL);
    return 0;
}
