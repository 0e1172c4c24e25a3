/* Once, keys, thread-locals, exit, cancellation and detaching, all after main has left. */
#include "hazard.h"
#include <ctype.h>

static pthread_once_t once = PTHREAD_ONCE_INIT;
static pthread_key_t key;
static _Atomic int initialised, destroyed, cleaned;
static __thread int local = 7;

static void count(void *counter) { ++*(_Atomic int *)counter; }

static void initialise(void) {
    usleep(1000);
    pthread_key_create(&key, count);
    initialised++;
}

static void *leave(void *value) {
    pthread_once(&once, initialise);
    CHECK(initialised == 1 && pthread_getspecific(key) == NULL && local++ == 7 && toupper('a') == 'A');
    pthread_setspecific(key, &destroyed);
    pthread_cleanup_push(count, &cleaned);
    pthread_cleanup_push(count, &cleaned);
    usleep(1000);
    CHECK(local == 8);
    pthread_exit(value);
    pthread_cleanup_pop(0);
    pthread_cleanup_pop(0);
    return NULL;
}

static void *doze(void *unused) {
    pthread_cleanup_push(count, &cleaned);
    sleep(1000);
    pthread_cleanup_pop(0);
    return unused;
}

static void *vanish(void *unused) { return unused; }

static int step(void) {
    destroyed = cleaned = 0;
    pthread_t first = spawn(leave, &once), second = spawn(leave, &key), sleeper = spawn(doze, NULL);
    CHECK(pthread_detach(spawn(vanish, NULL)) == 0);
    CHECK(join(first) == &once && join(second) == &key && destroyed == 2);
    pthread_cancel(sleeper);
    CHECK(join(sleeper) == PTHREAD_CANCELED && cleaned == 5);
    return coin();
}

static void *carry_on(void *unused) { return climb(step), unused; }

int main(void) {
    spawn(carry_on, NULL);
    pthread_exit(NULL);
}
