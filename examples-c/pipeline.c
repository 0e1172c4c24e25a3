/* Ten threads hand one job along, and each works on it for up to a second.
 *
 * Exact: F<=0.5s done  2.691144e-10
 */
#include <pthread.h>
#include <smc_emit.h>
#include <stdint.h>

enum { STAGES = 10 };

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t turns[STAGES];
static int finished; /* how many stages the job has passed */

static void *work(void *argument) {
    int stage = (int)(intptr_t)argument;

    pthread_mutex_lock(&lock);
    while (finished != stage)
        pthread_cond_wait(&turns[stage], &lock);
    pthread_mutex_unlock(&lock);

    smc_advance(smc_uniform());
    smc_set("stage", stage + 1);
    smc_emit(stage + 1 < STAGES ? "handoff" : "done");

    pthread_mutex_lock(&lock);
    if (++finished < STAGES)
        pthread_cond_signal(&turns[finished]);
    pthread_mutex_unlock(&lock);
    return NULL;
}

int main(void) {
    pthread_t threads[STAGES];
    for (int i = 0; i < STAGES; i++)
        pthread_cond_init(&turns[i], NULL);
    for (int i = 0; i < STAGES; i++)
        pthread_create(&threads[i], NULL, work, (void *)(intptr_t)i);
    for (int i = 0; i < STAGES; i++)
        pthread_join(threads[i], NULL);
    return 0;
}
