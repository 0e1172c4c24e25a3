/* Two transfers in opposite directions, each of which locks its own account first. It knows
 * nothing of fcssc.
 *
 * Each begins at a uniform moment within a second and holds its first lock for 10 ms, so they
 * deadlock when they begin less than 10 ms apart: 1 - 0.99^2.
 *
 * Exact: F deadlock  1.99e-2
 */
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

struct account {
    pthread_mutex_t lock;
    int balance;
};

static struct account checking = {PTHREAD_MUTEX_INITIALIZER, 100};
static struct account savings = {PTHREAD_MUTEX_INITIALIZER, 100};

static void pause_for(double seconds) {
    struct timespec pause = {0, (long)(seconds * 1e9)};
    nanosleep(&pause, NULL);
}

static void transfer(struct account *from, struct account *to, int amount) {
    pause_for(drand48());
    pthread_mutex_lock(&from->lock);
    printf("withdrawing %d\n", amount);
    pause_for(0.010);
    pthread_mutex_lock(&to->lock);
    from->balance -= amount;
    to->balance += amount;
    pthread_mutex_unlock(&to->lock);
    pthread_mutex_unlock(&from->lock);
}

static void *save(void *unused) {
    transfer(&checking, &savings, 30);
    return unused;
}

static void *spend(void *unused) {
    transfer(&savings, &checking, 20);
    return unused;
}

int main(void) {
    pthread_t saver, spender;
    pthread_create(&saver, NULL, save, NULL);
    pthread_create(&spender, NULL, spend, NULL);
    pthread_join(saver, NULL);
    pthread_join(spender, NULL);
    printf("checking %d, savings %d\n", checking.balance, savings.balance);
    return 0;
}
