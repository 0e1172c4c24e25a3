/* Pipes, eventfd, timerfd and signalfd, with poll, select and epoll. */
#include "hazard.h"
#include <fcntl.h>
#include <poll.h>
#include <signal.h>
#include <stdint.h>
#include <sys/epoll.h>
#include <sys/eventfd.h>
#include <sys/ioctl.h>
#include <sys/signalfd.h>
#include <sys/timerfd.h>
#include <sys/uio.h>

static int ends[2], set;
static char block[70000];

static int events(int descriptor) {
    struct pollfd entry = {descriptor, POLLIN | POLLOUT, 0};
    CHECK(poll(&entry, 1, 0) >= 0);
    return entry.revents;
}

static int watch(int operation, int descriptor, uint32_t how) {
    return epoll_ctl(set, operation, descriptor, &(struct epoll_event){how, {.fd = descriptor}});
}

static int ready(int milliseconds) {
    struct epoll_event event;
    return epoll_wait(set, &event, 1, milliseconds) == 1 ? event.data.fd : -1;
}

static void *pour(void *unused) {
    CHECK(write(ends[1], block, sizeof block) == sizeof block && close(ends[1]) == 0);
    return unused;
}

static void *wait_for_ever(void *unused) {
    CHECK(read(ends[0], block, 1) == 2);
    return unused;
}

static void pipes(void) {
    char text[8] = "";
    int unread;
    CHECK(pipe2(ends, O_NONBLOCK) == 0 && read(ends[0], text, 1) == -1 && errno == EAGAIN);
    CHECK(writev(ends[1], (struct iovec[]){{"ab", 2}, {"cde", 3}}, 2) == 5);
    CHECK(ioctl(ends[0], FIONREAD, &unread) == 0 && unread == 5 && events(ends[0]) == POLLIN);
    CHECK(readv(ends[0], (struct iovec[]){{text, 1}, {text + 1, 7}}, 2) == 5 && strcmp(text, "abcde") == 0);
    CHECK(lseek(ends[0], 0, SEEK_SET) == -1 && errno == ESPIPE);
    CHECK(write(ends[1], block, sizeof block) == 65536 && events(ends[1]) == 0);
    CHECK(close(ends[0]) == 0 && write(ends[1], "a", 1) == -1 && errno == EPIPE && close(ends[1]) == 0);

    CHECK(pipe(ends) == 0);
    pthread_t thread = spawn(wait_for_ever, NULL);
    CHECK(usleep(1000) == 0 && pthread_cancel(thread) == 0 && join(thread) == PTHREAD_CANCELED);
    thread = spawn(pour, NULL);
    size_t total = 0;
    for (ssize_t got; (got = read(ends[0], block, 30000)) > 0;)
        total += got;
    join(thread);
    CHECK(total == sizeof block && events(ends[0]) == POLLHUP && close(ends[0]) == 0);
}

static void triggers(void) {
    CHECK(pipe(ends) == 0 && watch(EPOLL_CTL_ADD, ends[0], EPOLLIN | EPOLLET) == 0);
    CHECK(watch(EPOLL_CTL_ADD, ends[0], EPOLLIN) == -1 && errno == EEXIST);
    CHECK(write(ends[1], "a", 1) == 1 && events(set) == POLLIN && ready(0) == ends[0] && ready(0) == -1);
    CHECK(write(ends[1], "b", 1) == 1 && ready(0) == ends[0]);
    CHECK(watch(EPOLL_CTL_MOD, ends[0], EPOLLIN | EPOLLONESHOT) == 0 && ready(0) == ends[0]);
    CHECK(write(ends[1], "c", 1) == 1 && ready(0) == -1 && watch(EPOLL_CTL_MOD, ends[0], EPOLLIN) == 0);

    /* Level-triggered entries take turns, and last as long as any duplicate. */
    int counter = eventfd(2, EFD_SEMAPHORE), copy = dup(ends[0]);
    eventfd_t count;
    CHECK(watch(EPOLL_CTL_ADD, counter, EPOLLIN) == 0 && close(ends[0]) == 0);
    CHECK(ready(0) == ends[0] && ready(0) == counter && ready(0) == ends[0] && close(copy) == 0);
    CHECK(eventfd_read(counter, &count) == 0 && count == 1 && ready(0) == counter);
    CHECK(eventfd_read(counter, &count) == 0 && ready(0) == -1 && close(counter) == 0 && close(ends[1]) == 0);
}

static void timers(void) {
    int timer = timerfd_create(CLOCK_MONOTONIC, 0);
    uint64_t count;
    double start = smc_now();
    CHECK(timerfd_settime(timer, 0, &(struct itimerspec){{0, 2000000}, {0, 4000000}}, NULL) == 0);
    fd_set readable;
    FD_ZERO(&readable);
    FD_SET(timer, &readable);
    struct timeval limit = {60, 0};
    CHECK(select(timer + 1, &readable, NULL, NULL, &limit) == 1 && took(start, 0.004) && limit.tv_sec < 60);
    CHECK(usleep(5000) == 0 && read(timer, &count, 8) == 8 && (is_virtual() ? count == 3 : count >= 3));
    CHECK(watch(EPOLL_CTL_ADD, timer, EPOLLIN) == 0 && ready(-1) == timer && took(start, 0.010));
    CHECK(close(timer) == 0 && ready(3) == -1 && took(start, 0.013));
}

static int step(void) {
    static int signals = -1;
    struct signalfd_siginfo record;
    sigset_t only;
    sigemptyset(&only);
    sigaddset(&only, SIGUSR1);
    if (signals < 0) {
        CHECK(sigprocmask(SIG_BLOCK, &only, NULL) == 0 && signal(SIGPIPE, SIG_IGN) != SIG_ERR);
        set = epoll_create1(0), signals = signalfd(-1, &only, 0);
        CHECK(watch(EPOLL_CTL_ADD, signals, EPOLLIN) == 0);
    } else {
        /* From the step before, and so from before a clone was made. */
        CHECK(ready(0) == signals && read(signals, &record, sizeof record) == sizeof record);
        CHECK(record.ssi_signo == SIGUSR1 && record.ssi_int == 7 && record.ssi_pid == (unsigned)getpid());
    }
    pipes();
    triggers();
    timers();
    CHECK(sigqueue(getpid(), SIGUSR1, (union sigval){.sival_int = 7}) == 0);
    return coin();
}

int main(void) { return climb(step); }
