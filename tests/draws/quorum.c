// A write is committed when three of five replicas, each a thread, have answered.
// `!F<=70ms commit` has probability 7.572193e-09, by the binomial distribution.
#include <math.h>
#include <pthread.h>
#include <stdatomic.h>
#include <unistd.h>

#include <smc_emit.h>

static atomic_int answers;

static void *replica(void *unused) {
    usleep(-10000 * log(1 - smc_uniform()));
    int count = ++answers;
    smc_set("answers", count);
    smc_emit(count == 3 ? "commit" : "answer");
    return unused;
}

int main(void) {
    pthread_t replicas[5];
    for (int place = 0; place < 5; place++) pthread_create(&replicas[place], NULL, replica, NULL);
    for (int place = 0; place < 5; place++) pthread_join(replicas[place], NULL);
}
