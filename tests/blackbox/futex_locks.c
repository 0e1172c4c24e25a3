/* Two threads take two locks in opposite orders. The exit code says which thread came first. */
#include <linux/futex.h>
#include <pthread.h>
#include <stdatomic.h>
#include <sys/syscall.h>
#include <unistd.h>

enum { FREE, HELD, WANTED };

static atomic_int left, right;
static int first = -1;

static void acquire(atomic_int *lock) {
    if (!atomic_compare_exchange_strong(lock, &(int){FREE}, HELD))
        while (atomic_exchange(lock, WANTED) != FREE)
            syscall(SYS_futex, lock, FUTEX_WAIT_PRIVATE, WANTED, NULL);
}

static void release(atomic_int *lock) {
    if (atomic_exchange(lock, FREE) == WANTED)
        syscall(SYS_futex, lock, FUTEX_WAKE_PRIVATE, 1);
}

static void *work(void *is_helper) {
    acquire(is_helper ? &left : &right);
    acquire(is_helper ? &right : &left);
    first = first < 0 ? is_helper != NULL : first;
    release(&left);
    release(&right);
    return NULL;
}

int main(void) {
    pthread_t helper;
    static int is_helper;
    pthread_create(&helper, NULL, work, &is_helper);
    work(NULL);
    pthread_join(helper, NULL);
    return first;
}
