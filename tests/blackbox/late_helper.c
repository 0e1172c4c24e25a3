/* The assertion fails if the helper is passed over at its creation and at each of 29 yields: 2^-30. */
#include <assert.h>
#include <pthread.h>
#include <sched.h>

static volatile int is_open;

static void *open_up(void *nothing) {
    is_open = 1;
    return nothing;
}

int main(void) {
    pthread_t helper;
    pthread_create(&helper, NULL, open_up, NULL);
    for (int yields = 0; yields < 29; yields++)
        sched_yield();
    assert(is_open);
    return pthread_join(helper, NULL);
}
