/* A client gives a server thread 100 ms for each of 200 requests, and reboots it after seven
 * timeouts in a row. The server takes an exponential time with mean 35 ms, and drops a request that
 * the client has given up on.
 *
 * Exact: F reboot   3.770169e-7
 */
#include <errno.h>
#include <math.h>
#include <pthread.h>
#include <smc_emit.h>
#include <stdbool.h>
#include <stdlib.h>
#include <time.h>

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t asked = PTHREAD_COND_INITIALIZER, answered = PTHREAD_COND_INITIALIZER;
static int request, reply;

/* Waits until `*counter` differs from `value`, for at most `seconds`. Holds the lock. */
static bool changes_within(double seconds, pthread_cond_t *signal, const int *counter, int value) {
    struct timespec deadline;
    clock_gettime(CLOCK_REALTIME, &deadline);
    long nanoseconds = deadline.tv_nsec + (long)(seconds * 1e9);
    deadline.tv_sec += nanoseconds / 1000000000;
    deadline.tv_nsec = nanoseconds % 1000000000;
    while (*counter == value && pthread_cond_timedwait(signal, &lock, &deadline) != ETIMEDOUT)
        continue;
    return *counter != value;
}

static void *serve(void *unused) {
    pthread_mutex_lock(&lock);
    for (int served = 0;;) {
        while (request == served)
            pthread_cond_wait(&asked, &lock);
        served = request;
        if (!changes_within(-0.035 * log(1 - drand48()), &asked, &request, served)) {
            reply = served;
            pthread_cond_signal(&answered);
        }
    }
    return unused;
}

int main(void) {
    pthread_t server;
    pthread_create(&server, NULL, serve, NULL);
    pthread_mutex_lock(&lock);
    int missed = 0;
    while (request < 200 && missed < 7) {
        request++;
        pthread_cond_signal(&asked);
        bool in_time = changes_within(0.1, &answered, &reply, reply);
        missed = in_time ? 0 : missed + 1;
        smc_emit(in_time ? "reply" : "timeout");
    }
    if (missed == 7)
        smc_emit("reboot");
    return 0;
}
