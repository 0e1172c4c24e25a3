/* Signals from timers and other threads: masks, queues, stacks, and the calls that they interrupt. */
#include "hazard.h"
#include <poll.h>
#include <setjmp.h>
#include <signal.h>
#include <sys/time.h>

static volatile sig_atomic_t calls, value, on_alternate_stack, released;
static int ends[2];
static char alternate[1 << 16];
static sigjmp_buf escape;
static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t condition = PTHREAD_COND_INITIALIZER;

static void count(int number, siginfo_t *info, void *context) {
    char here;
    CHECK(number == info->si_signo && context);
    calls++, value = info->si_value.sival_int;
    on_alternate_stack = (size_t)(&here - alternate) < sizeof alternate;
}

static void feed(int number, siginfo_t *info, void *context) {
    count(number, info, context);
    CHECK(write(ends[1], "x", 1) == 1);
}

static void leave(int number, siginfo_t *info, void *context) {
    count(number, info, context);
    siglongjmp(escape, 1);
}

static void handle(int number, void (*handler)(int, siginfo_t *, void *), int flags) {
    calls = 0;
    CHECK(sigaction(number, &(struct sigaction){.sa_sigaction = handler, .sa_flags = flags | SA_SIGINFO}, NULL) == 0);
}

static sigset_t mask(int how, int number) {
    sigset_t set;
    sigemptyset(&set);
    sigaddset(&set, number);
    CHECK(pthread_sigmask(how, &set, NULL) == 0);
    return set;
}

static void interruptions(void) {
    char byte;
    struct timespec left;
    handle(SIGALRM, count, 0);
    CHECK(alarm(50) == 0 && alarm(0) > 0);
    /* Repeats, in case the first one comes before the call. */
    ualarm(2000, 2000);
    CHECK(read(ends[0], &byte, 1) == -1 && errno == EINTR);
    CHECK(nanosleep(&(struct timespec){60, 0}, &left) == -1 && errno == EINTR && left.tv_sec <= 60);
    CHECK(!is_virtual() || (left.tv_nsec == 998000000 && calls == 2));
    handle(SIGALRM, count, SA_RESTART);
    CHECK(poll(&(struct pollfd){ends[0], POLLIN, 0}, 1, -1) == -1 && errno == EINTR && pause() == -1);
    ualarm(0, 0);
    handle(SIGALRM, feed, SA_RESTART);
    ualarm(2000, 0);
    CHECK(read(ends[0], &byte, 1) == 1 && calls == 1);
    handle(SIGALRM, leave, SA_ONSTACK);
    if (sigsetjmp(escape, 1) == 0) {
        ualarm(2000, 0);
        CHECK(read(ends[0], &byte, 1) == 2);
    }
    CHECK(on_alternate_stack);
}

static void queues(void) {
    sigset_t pending, none;
    sigemptyset(&none);
    handle(SIGUSR1, count, 0);
    mask(SIG_BLOCK, SIGUSR1);
    CHECK(raise(SIGUSR1) == 0 && raise(SIGUSR1) == 0 && sigpending(&pending) == 0);
    CHECK(sigismember(&pending, SIGUSR1) && calls == 0 && sigsuspend(&none) == -1 && calls == 1);
    mask(SIG_UNBLOCK, SIGUSR1);
    CHECK(calls == 1 && !on_alternate_stack);

    handle(SIGRTMIN, count, 0);
    sigset_t set = mask(SIG_BLOCK, SIGRTMIN);
    for (int i = 1; i <= 3; i++)
        CHECK(sigqueue(getpid(), SIGRTMIN, (union sigval){.sival_int = i}) == 0);
    mask(SIG_UNBLOCK, SIGRTMIN);
    CHECK(calls == 3 && value == 3);

    timer_t timer;
    siginfo_t info;
    struct sigevent event = {.sigev_notify = SIGEV_SIGNAL, .sigev_signo = SIGRTMIN, .sigev_value = {9}};
    mask(SIG_BLOCK, SIGRTMIN);
    CHECK(sigtimedwait(&set, &info, &(struct timespec){0, 1000}) == -1 && errno == EAGAIN);
    CHECK(timer_create(CLOCK_REALTIME, &event, &timer) == 0);
    struct itimerspec setting = {{0, 2000000}, soon(CLOCK_REALTIME, 2)};
    CHECK(timer_settime(timer, TIMER_ABSTIME, &setting, NULL) == 0 && usleep(7000) == 0);
    CHECK(sigwaitinfo(&set, &info) == SIGRTMIN && info.si_code == SI_TIMER && info.si_value.sival_int == 9);
    CHECK((is_virtual() ? info.si_overrun == 2 : info.si_overrun >= 2) && sigwaitinfo(&set, NULL) == SIGRTMIN);
    CHECK(timer_delete(timer) == 0 && signal(SIGRTMIN, SIG_IGN) != SIG_ERR);
}

static void *await_release(void *unused) {
    pthread_mutex_lock(&mutex);
    while (!released)
        pthread_cond_wait(&condition, &mutex);
    pthread_mutex_unlock(&mutex);
    return unused;
}

/* A thread that waits for a condition runs its handler, and misses no wake-up by that. */
static void other_threads(void) {
    char byte;
    released = 0;
    handle(SIGUSR2, feed, 0);
    pthread_t thread = spawn(await_release, NULL);
    CHECK(pthread_kill(thread, SIGUSR2) == 0 && read(ends[0], &byte, 1) == 1);
    CHECK(pthread_kill(thread, SIGUSR2) == 0 && pthread_mutex_lock(&mutex) == 0);
    released = 1;
    CHECK(pthread_cond_signal(&condition) == 0 && pthread_mutex_unlock(&mutex) == 0);
    join(thread);
    CHECK(calls == 2 && read(ends[0], &byte, 1) == 1);
}

static int step(void) {
    interruptions();
    queues();
    other_threads();
    return coin();
}

int main(void) {
    CHECK(pipe(ends) == 0 && sigaltstack(&(stack_t){.ss_sp = alternate, .ss_size = sizeof alternate}, NULL) == 0);
    return climb(step);
}
