/* Each of N threads (the argument) must pass three stages, each with probability 0.2.
 *
 *   F third    1 - 0.992^N
 */
#include <pthread.h>
#include <smc_emit.h>
#include <stdlib.h>
#include <unistd.h>

#define MOST 64

static void *climb(void *unused) {
    static const char *const stages[] = {"first", "second", "third"};
    smc_emit("start");
    for (int stage = 0; stage < 3; stage++) {
        usleep(1000);
        if (smc_uniform() >= 0.2) {
            smc_emit("quit");
            break;
        }
        smc_emit(stages[stage]);
    }
    return unused;
}

int main(int argc, char **argv) {
    pthread_t threads[MOST];
    int count = argc > 1 ? atoi(argv[1]) : 0;
    if (count > MOST)
        return 2;
    for (int at = 0; at < count; at++)
        pthread_create(&threads[at], NULL, climb, NULL);
    for (int at = 0; at < count; at++)
        pthread_join(threads[at], NULL);
    return 0;
}
