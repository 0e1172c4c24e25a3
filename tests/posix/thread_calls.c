/* Makes a random sequence of calls on locks and threads, fixed by the seed in its argument, and prints each with
 * its result. Three threads take turns as the sequence says, and no call waits, so the output is fixed too. */
#define _GNU_SOURCE
#include "sequence.h"
#include <pthread.h>
#include <semaphore.h>

enum { ACTORS = 3, MUTEXES = 3, LOCKS = 2 };

static struct actor {
    pthread_t thread;
    sem_t turn;
    void (*call)(struct actor *);
    int holds[LOCKS];
} actors[ACTORS];

static struct mutex {
    pthread_mutex_t mutex;
    int robust, inherits, lost, destroyed, depth;
    struct actor *owner;
} mutexes[MUTEXES];

static pthread_rwlock_t locks[LOCKS];
static pthread_cond_t condition = PTHREAD_COND_INITIALIZER;
static sem_t done, counter;

/* Long past, or invalid. */
static const struct timespec *limit(void) {
    static const struct timespec times[] = {{1, 0}, {1, 0}, {1, 0}, {1, -1}, {1, 1000000000}};
    return &times[below(COUNT(times))];
}

static clockid_t some_clock(void) { return ONE_OF(clockid_t, CLOCK_REALTIME, CLOCK_MONOTONIC, CLOCK_BOOTTIME); }

static void make_mutex(int index) {
    pthread_mutexattr_t kind;
    int type = ONE_OF(int, PTHREAD_MUTEX_NORMAL, PTHREAD_MUTEX_RECURSIVE, PTHREAD_MUTEX_ERRORCHECK);
    memset(&mutexes[index], 0, sizeof *mutexes);
    mutexes[index].robust = below(2);
    mutexes[index].inherits = below(3) == 0;
    pthread_mutexattr_init(&kind);
    pthread_mutexattr_settype(&kind, type);
    pthread_mutexattr_setrobust(&kind, mutexes[index].robust);
    pthread_mutexattr_setprotocol(&kind, mutexes[index].inherits ? PTHREAD_PRIO_INHERIT : PTHREAD_PRIO_NONE);
    REPORT(pthread_mutex_init(&mutexes[index].mutex, &kind), "init %d: %d %d %d", index, type,
           mutexes[index].robust, mutexes[index].inherits);
}

static void use_mutex(struct actor *me) {
    int index = below(MUTEXES), status = -1;
    struct mutex *it = &mutexes[index];
    const struct timespec *time = limit();
    clockid_t clock = some_clock();
    /* glibc leaves a mutex that cannot be recovered in no fixed state. */
    if (it->lost || (it->destroyed && below(2)))
        return make_mutex(index);
    switch (below(8)) {
    case 0:
    case 1: status = REPORT(pthread_mutex_trylock(&it->mutex), "trylock %d", index); break;
    case 2:
        if (!it->inherits)
            status = REPORT(pthread_mutex_clocklock(&it->mutex, clock, time), "clocklock %d %d %ld", index, clock,
                            time->tv_nsec);
        break;
    case 3:
        if (it->owner == me)
            REPORT(pthread_mutex_consistent(&it->mutex), "consistent %d", index);
        break;
    case 4:
        if (!it->robust || !it->owner)
            it->destroyed = REPORT(pthread_mutex_destroy(&it->mutex), "destroy %d", index) == 0;
        break;
    case 5:
        if (it->owner == me && it->depth == 1 && !it->robust)
            REPORT(pthread_cond_clockwait(&condition, &it->mutex, clock, time), "wait %d %d", index, clock);
        break;
    default:
        if (it->owner == me || it->robust || it->inherits || it->destroyed) {
            REPORT(pthread_mutex_unlock(&it->mutex), "unlock %d", index);
            it->owner = it->owner == me && --it->depth == 0 ? NULL : it->owner;
        }
    }
    it->lost = status == ENOTRECOVERABLE;
    if (status == 0 || status == EOWNERDEAD)
        it->owner = me, it->depth++;
}

static void use_lock(struct actor *me) {
    int index = below(LOCKS), status;
    pthread_rwlock_t *lock = &locks[index];
    const struct timespec *time = limit();
    clockid_t clock = some_clock();
    switch (below(me->holds[index] ? 9 : 4)) {
    case 0: status = REPORT(pthread_rwlock_tryrdlock(lock), "tryrdlock %d", index); break;
    case 1: status = REPORT(pthread_rwlock_trywrlock(lock), "trywrlock %d", index); break;
    case 2: status = REPORT(pthread_rwlock_clockrdlock(lock, clock, time), "clockrdlock %d", index); break;
    case 3: status = REPORT(pthread_rwlock_clockwrlock(lock, clock, time), "clockwrlock %d", index); break;
    default: me->holds[index] -= REPORT(pthread_rwlock_unlock(lock), "unlock lock %d", index) == 0; return;
    }
    me->holds[index] += status == 0;
}

static void use_semaphore(struct actor *me) {
    const struct timespec *time = limit();
    clockid_t clock = some_clock();
    (void)me;
    switch (below(3)) {
    case 0: REPORT(sem_post(&counter), "post"); break;
    case 1: REPORT(sem_trywait(&counter), "trywait"); break;
    default: REPORT(sem_clockwait(&counter, clock, time), "clockwait %d %ld", clock, time->tv_nsec);
    }
}

static void use_thread(struct actor *me) {
    pthread_t other = actors[below(ACTORS)].thread;
    const char *wanted = ONE_OF(const char *, "", "worker", "a name that is too long");
    int number = below(3), old = -1;
    char name[16] = "";
    struct sched_param parameters = {below(2)};
    switch (below(7)) {
    case 0: REPORT(pthread_tryjoin_np(other, NULL), "tryjoin"); break;
    case 1: REPORT(pthread_timedjoin_np(other, NULL, &(struct timespec){1, 0}), "timedjoin"); break;
    case 2: REPORT(pthread_setname_np(other, wanted), "setname '%s'", wanted); break;
    case 3: REPORT(pthread_getname_np(other, name, number * 8), "getname"), puts(name); break;
    case 4: REPORT(pthread_setcancelstate(number, &old), "setcancelstate %d", number); break;
    case 5: REPORT(pthread_setschedparam(other, number ? SCHED_OTHER : 99, &parameters), "setschedparam"); break;
    default:
        REPORT(pthread_setcanceltype(number, &old), "setcanceltype %d", number);
        pthread_setcanceltype(PTHREAD_CANCEL_DEFERRED, &old);
    }
    printf("  %d had %d\n", (int)(me - actors), old);
}

/* Gives up all but its robust mutexes. */
static void retire(struct actor *me) {
    for (int index = 0; index < LOCKS; index++)
        for (; me->holds[index]; me->holds[index]--)
            pthread_rwlock_unlock(&locks[index]);
    for (struct mutex *it = mutexes; it < mutexes + MUTEXES; it++)
        for (; it->owner == me; it->owner = --it->depth ? me : NULL)
            if (!it->robust)
                pthread_mutex_unlock(&it->mutex);
    pthread_setcancelstate(PTHREAD_CANCEL_ENABLE, NULL);
}

static void *act(void *argument) {
    for (struct actor *me = argument;; sem_post(&done)) {
        sem_wait(&me->turn);
        me->call(me);
    }
    return NULL;
}

static void start(struct actor *actor) {
    sem_init(&actor->turn, 0, 0);
    pthread_create(&actor->thread, NULL, act, actor);
}

int main(int argc, char **argv) {
    void (*const calls[])(struct actor *) = {use_mutex, use_mutex, use_mutex, use_lock, use_semaphore, use_thread};
    begin(argv[argc - 1]);
    sem_init(&done, 0, 0);
    sem_init(&counter, 0, 0);
    locks[1] = (pthread_rwlock_t)PTHREAD_RWLOCK_WRITER_NONRECURSIVE_INITIALIZER_NP;
    for (int index = 0; index < MUTEXES; index++)
        make_mutex(index);
    for (int index = 0; index < ACTORS; index++)
        start(&actors[index]);
    for (int count = 0; count < 600; count++) {
        struct actor *actor = &actors[below(ACTORS)];
        actor->call = below(20) ? calls[below(COUNT(calls))] : retire;
        printf("%d", (int)(actor - actors));
        sem_post(&actor->turn);
        sem_wait(&done);
        if (actor->call == retire) {
            void *result;
            pthread_cancel(actor->thread);
            REPORT(pthread_join(actor->thread, &result) == 0 && result == PTHREAD_CANCELED, "cancelled");
            start(actor);
        }
    }
    return 0;
}
