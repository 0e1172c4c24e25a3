/* UDP, TCP and Unix sockets, on addresses that the kernel picks or in the working directory. */
#include "hazard.h"
#include <arpa/inet.h>
#include <fcntl.h>
#include <netdb.h>
#include <netinet/tcp.h>
#include <poll.h>
#include <sys/stat.h>
#include <sys/un.h>

static struct sockaddr_storage address;
static socklen_t size;
static char text[8], block[1 << 15];

#define ADDRESS (struct sockaddr *)&address

static int bound(const char *host, int type) {
    struct addrinfo *found;
    CHECK(getaddrinfo(host, "0", &(struct addrinfo){.ai_family = AF_INET, .ai_socktype = type}, &found) == 0);
    int own = socket(found->ai_family, type, 0);
    size = sizeof address;
    CHECK(bind(own, found->ai_addr, found->ai_addrlen) == 0 && getsockname(own, ADDRESS, &size) == 0);
    freeaddrinfo(found);
    return own;
}

static int await(int descriptor, short events) {
    struct pollfd entry = {descriptor, events, 0};
    CHECK(poll(&entry, 1, 60000) == 1);
    return entry.revents;
}

static void datagrams(void) {
    int server = bound("localhost", SOCK_DGRAM), client = socket(AF_INET, SOCK_DGRAM, 0);
    struct sockaddr_in from;
    CHECK(bind(client, ADDRESS, size) == -1 && errno == EADDRINUSE);
    CHECK(send(client, "a", 1, 0) == -1 && errno == EDESTADDRREQ && connect(client, ADDRESS, size) == 0);
    CHECK(setsockopt(server, IPPROTO_IP, IP_PKTINFO, &(int){1}, sizeof(int)) == 0);
    CHECK(send(client, "first", 5, 0) == 5 && send(client, "", 0, 0) == 0 && recv(server, text, 8, MSG_PEEK) == 5);

    union { struct cmsghdr header; char room[64]; } control;
    struct msghdr message = {&from, sizeof from, &(struct iovec){text, 2}, 1, &control, sizeof control, 0};
    CHECK(recvmsg(server, &message, 0) == 2 && message.msg_flags == MSG_TRUNC && recv(server, text, 8, 0) == 0);
    CHECK(((struct in_pktinfo *)CMSG_DATA(&control.header))->ipi_addr.s_addr == htonl(INADDR_LOOPBACK));
    CHECK(sendto(server, "back", 4, 0, (struct sockaddr *)&from, sizeof from) == 4 && read(client, text, 8) == 4);

    CHECK(setsockopt(client, SOL_SOCKET, SO_RCVTIMEO, &(struct timeval){0, 3000}, sizeof(struct timeval)) == 0);
    double start = smc_now();
    CHECK(recv(client, text, 8, 0) == -1 && errno == EAGAIN && took(start, 0.003));
    CHECK(close(server) == 0 && write(client, "a", 1) == 1 && await(client, 0) == POLLERR);
    CHECK(read(client, text, 8) == -1 && errno == ECONNREFUSED && close(client) == 0);
}

static void *pour(void *unused) {
    int client = socket(AF_INET, SOCK_STREAM, 0);
    CHECK(setsockopt(client, SOL_SOCKET, SO_SNDBUF, &(int){4096}, sizeof(int)) == 0);
    CHECK(setsockopt(client, IPPROTO_TCP, TCP_NODELAY, &(int){1}, sizeof(int)) == 0);
    CHECK(connect(client, ADDRESS, size) == 0);
    for (int i = 0; i < 6; i++)
        CHECK(write(client, block, sizeof block) == sizeof block);
    CHECK(shutdown(client, SHUT_WR) == 0 && recv(client, text, 4, MSG_WAITALL) == 4 && close(client) == 0);
    return unused;
}

static void streams(void) {
    int listener = bound("127.0.0.1", SOCK_STREAM), client = socket(AF_INET, SOCK_STREAM | SOCK_NONBLOCK, 0), error;
    CHECK(connect(client, ADDRESS, size) == -1 && errno == EINPROGRESS && await(client, POLLOUT) & POLLERR);
    CHECK(getsockopt(client, SOL_SOCKET, SO_ERROR, &error, &(socklen_t){sizeof error}) == 0);
    CHECK(error == ECONNREFUSED && close(client) == 0 && listen(listener, 4) == 0);

    pthread_t thread = spawn(pour, NULL);
    int server = accept(listener, NULL, NULL);
    size_t total = 0;
    for (ssize_t got; (got = read(server, block, sizeof block)) > 0;)
        total += got;
    CHECK(total == 6 * sizeof block && write(server, "do", 2) == 2 && write(server, "ne", 2) == 2);
    join(thread);
    /* The first write to a closed connection is taken, and answered by a reset. */
    CHECK(write(server, "a", 1) == 1 && await(server, 0) == (POLLERR | POLLHUP) && read(server, text, 1) == 0);
    CHECK(send(server, "a", 1, MSG_NOSIGNAL) == -1 && errno == EPIPE && close(server) == 0);

    client = socket(AF_INET, SOCK_STREAM, 0);
    CHECK(connect(client, ADDRESS, size) == 0 && write(client, "unread", 6) == 6);
    CHECK(connect(client, ADDRESS, size) == -1 && errno == EISCONN);
    server = accept(listener, NULL, NULL);
    CHECK(await(server, POLLIN) == POLLIN && close(server) == 0);
    CHECK(read(client, text, 1) == -1 && errno == ECONNRESET && close(client) == 0 && close(listener) == 0);
}

static void both_families(void) {
    int server = socket(AF_INET6, SOCK_DGRAM, 0);
    struct sockaddr_in6 own = {.sin6_family = AF_INET6};
    CHECK(inet_pton(AF_INET6, "::ffff:127.0.0.1", &own.sin6_addr) == 1);
    if (server < 0 && !is_virtual())
        return;
    CHECK(bind(server, (void *)&own, sizeof own) == 0 && getsockname(server, (void *)&own, &(socklen_t){sizeof own}) == 0);
    struct sockaddr_in to = {AF_INET, own.sin6_port, {htonl(INADDR_LOOPBACK)}, {0}};
    int client = socket(AF_INET, SOCK_DGRAM, 0);
    CHECK(sendto(client, "four", 4, 0, (void *)&to, sizeof to) == 4);
    CHECK(recvfrom(server, text, 8, 0, (void *)&own, &(socklen_t){sizeof own}) == 4);
    CHECK(IN6_IS_ADDR_V4MAPPED(&own.sin6_addr) && close(client) == 0 && close(server) == 0);
}

static void within_the_machine(void) {
    struct sockaddr_un path = {AF_UNIX, "socket"};
    struct stat status;
    int listener = socket(AF_UNIX, SOCK_STREAM, 0), client = socket(AF_UNIX, SOCK_STREAM, 0), ends[2];
    CHECK(connect(client, (void *)&path, sizeof path) == -1 && errno == ENOENT);
    CHECK(bind(listener, (void *)&path, sizeof path) == 0 && stat("socket", &status) == 0 && S_ISSOCK(status.st_mode));
    CHECK(listen(listener, 1) == 0 && connect(client, (void *)&path, sizeof path) == 0 && unlink("socket") == 0);
    int server = accept(listener, NULL, NULL);

    union { struct cmsghdr header; char room[CMSG_SPACE(sizeof(int))]; } control = {{CMSG_LEN(sizeof(int)), SOL_SOCKET, SCM_RIGHTS}};
    struct msghdr message = {NULL, 0, &(struct iovec){text, 1}, 1, &control, sizeof control, 0};
    CHECK(socketpair(AF_UNIX, SOCK_SEQPACKET, 0, ends) == 0);
    memcpy(CMSG_DATA(&control.header), &ends[1], sizeof(int));
    CHECK(sendmsg(client, &message, 0) == 1 && close(ends[1]) == 0 && recvmsg(server, &message, 0) == 1);
    memcpy(&ends[1], CMSG_DATA(&control.header), sizeof(int));
    CHECK(write(ends[1], "ab", 2) == 2 && write(ends[1], "c", 1) == 1 && close(ends[1]) == 0);
    CHECK(read(ends[0], text, 8) == 2 && read(ends[0], text, 8) == 1 && read(ends[0], text, 8) == 0);
    CHECK(close(client) == 0 && send(server, "a", 1, MSG_NOSIGNAL) == -1 && errno == EPIPE);
    CHECK(close(server) == 0 && close(listener) == 0 && close(ends[0]) == 0);
}

static int step(void) {
    datagrams();
    streams();
    both_families();
    within_the_machine();
    return coin();
}

int main(void) { return climb(step); }
