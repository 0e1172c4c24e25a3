// Two threads may both find the last item, if one is preempted between its check and its taking.
#include <assert.h>
#include <pthread.h>
#include <stdlib.h>

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static int stock = 1;

static void *buy(void *unused) {
    pthread_mutex_lock(&lock);
    int found = stock > 0;
    pthread_mutex_unlock(&lock);
    if (found) {
        pthread_mutex_lock(&lock);
        stock--;
        assert(stock >= 0 && "<sold twice>");
        pthread_mutex_unlock(&lock);
    }
    return unused;
}

int main(void) {
    pthread_t other;
    pthread_create(&other, NULL, buy, NULL);
    buy(NULL);
    return pthread_join(other, NULL);
}
