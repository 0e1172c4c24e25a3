/* Threads that share a number of turns: turns yield|lock|sleep THREADS TURNS */
#include <pthread.h>
#include <sched.h>
#include <stdlib.h>
#include <unistd.h>

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static pthread_barrier_t all_started;
static long turns; /* Under fcssc, no thread is interrupted between two calls. */

static void *take_turns(void *way) {
    pthread_barrier_wait(&all_started);
    while (turns-- > 0) {
        if (*(char *)way == 'y') {
            sched_yield();
        } else if (*(char *)way == 'l') {
            pthread_mutex_lock(&lock);
            pthread_mutex_unlock(&lock);
        } else {
            usleep(1 + rand() % 1000000);
        }
    }
    return NULL;
}

int main(int argc, char **argv) {
    if (argc != 4)
        return 2;
    int threads = atoi(argv[2]);
    turns = atol(argv[3]);
    pthread_barrier_init(&all_started, NULL, threads);
    for (pthread_t thread; threads > 0; threads--)
        pthread_create(&thread, NULL, take_turns, argv[1]);
    pthread_exit(NULL);
}
