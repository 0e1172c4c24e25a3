/* What random sequences of calls do not reach: waits for locks, cancellation, and stacks. */
#include "../hazards/hazard.h"
#include <fcntl.h>
#include <sched.h>
#include <sys/resource.h>

static pthread_rwlock_t lock = PTHREAD_RWLOCK_WRITER_NONRECURSIVE_INITIALIZER_NP;
static pthread_mutex_t mutex;
static _Atomic int ready;

static void await_ready(void) {
    while (!ready)
        usleep(100);
    ready = 0;
}

static void *write_once(void *unused) {
    CHECK(pthread_rwlock_wrlock(&lock) == 0 && pthread_rwlock_unlock(&lock) == 0);
    return unused;
}

static void a_waiting_writer_bars_readers(void) {
    pthread_rwlock_rdlock(&lock);
    pthread_t writer = spawn(write_once, NULL);
    while (pthread_rwlock_tryrdlock(&lock) == 0)
        pthread_rwlock_unlock(&lock), usleep(100);
    pthread_rwlock_unlock(&lock);
    join(writer);
}

static void *die_holding(void *unused) {
    pthread_mutex_lock(&mutex);
    ready = 1;
    usleep(1000);
    return unused;
}

static void a_waiter_learns_of_the_owners_death(void) {
    pthread_mutexattr_t kind;
    pthread_mutexattr_init(&kind);
    pthread_mutexattr_setrobust(&kind, PTHREAD_MUTEX_ROBUST);
    pthread_mutex_init(&mutex, &kind);
    pthread_t owner = spawn(die_holding, NULL);
    await_ready();
    CHECK(pthread_mutex_lock(&mutex) == EOWNERDEAD && pthread_mutex_consistent(&mutex) == 0);
    join(owner);
}

static void *be_cancelled(void *way) {
    char letter;
    int file = open("/dev/zero", O_RDWR);
    pthread_cancel(pthread_self());
    switch ((intptr_t)way) {
    case 0: return read(file, &letter, 1) ? NULL : way;
    case 1: return close(file), NULL;
    case 2: return open("/dev/null", O_RDONLY), NULL;
    case 3: return printf("%d\n", file), fflush(stdout), NULL;
    default: return pthread_setcanceltype(PTHREAD_CANCEL_ASYNCHRONOUS, NULL), NULL;
    }
}

static void *wait_asynchronously(void *unused) {
    pthread_setcanceltype(PTHREAD_CANCEL_ASYNCHRONOUS, NULL);
    ready = 1;
    pthread_mutex_lock(&mutex);
    return unused;
}

static void cancellation_comes_where_it_should(void) {
    for (intptr_t way = 0; way < 5; way++)
        CHECK(join(spawn(be_cancelled, (void *)way)) == PTHREAD_CANCELED && puts("still unlocked") >= 0);
    pthread_t waiter = spawn(wait_asynchronously, NULL);
    await_ready();
    CHECK(pthread_cancel(waiter) == 0 && join(waiter) == PTHREAD_CANCELED);
}

static void *look_at_stack(void *given) {
    pthread_attr_t attributes;
    void *start;
    size_t size;
    smc_emit("inside");
    CHECK(pthread_getattr_np(pthread_self(), &attributes) == 0 && pthread_attr_getstack(&attributes, &start, &size) == 0);
    CHECK(size == 1 << 18 && (uintptr_t)&size - (uintptr_t)start < size && (!given || given == start));
    CHECK(access("/", F_OK) == 0);
    pthread_exit(given);
}

static int descend(int megabytes) {
    volatile char frame[1 << 20];
    frame[0] = 1;
    return megabytes ? descend(megabytes - 1) + frame[0] : 0;
}

static void stacks_are_as_asked_for(void) {
    pthread_attr_t attributes;
    pthread_t thread;
    void *own = aligned_alloc(4096, 1 << 18);
    struct rlimit limit;
    pthread_attr_init(&attributes);
    pthread_attr_setstacksize(&attributes, 1 << 18);
    CHECK(pthread_create(&thread, &attributes, look_at_stack, NULL) == 0 && join(thread) == NULL);
    pthread_attr_setstack(&attributes, own, 1 << 18);
    CHECK(pthread_create(&thread, &attributes, look_at_stack, own) == 0 && join(thread) == own);
    getrlimit(RLIMIT_STACK, &limit);
    limit.rlim_cur = 32 << 20;
    CHECK(setrlimit(RLIMIT_STACK, &limit) != 0 || descend(12) == 12);
}

int main(void) {
    a_waiting_writer_bars_readers();
    a_waiter_learns_of_the_owners_death();
    cancellation_comes_where_it_should();
    stacks_are_as_asked_for();
    return 0;
}
