/* Does one thing, named by the first argument, whose chance of failing under injected faults is known.
 * The second argument is a port on the loopback address, and the third a number of exchanges. */
#include <arpa/inet.h>
#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

static struct sockaddr_in address;
static char byte;

static int arrives(int descriptor, int milliseconds) {
    return poll(&(struct pollfd){descriptor, POLLIN, 0}, 1, milliseconds) == 1 && read(descriptor, &byte, 1) == 1;
}

static int bound(int type) {
    int own = socket(AF_INET, type, 0);
    return bind(own, (void *)&address, sizeof address) == 0 ? own : -1;
}

static int send_byte(int descriptor) {
    return sendto(descriptor, &byte, 1, 0, (void *)&address, sizeof address) == 1;
}

static int echo(void) {
    struct sockaddr_in from;
    socklen_t size = sizeof from;
    for (int own = bound(SOCK_DGRAM); recvfrom(own, &byte, 1, 0, (void *)&from, &size) == 1;)
        sendto(own, &byte, 1, 0, (void *)&from, size);
    return 0;
}

static int ask(int attempts) {
    int own = socket(AF_INET, SOCK_DGRAM, 0);
    for (int attempt = 0; attempt < attempts; attempt++)
        if (send_byte(own) && arrives(own, 1000 << attempt))
            return 1;
    return 0;
}

static int chat(int exchanges) {
    int own = socket(AF_INET, SOCK_DGRAM, 0);
    while (exchanges > 0 && send_byte(own) && arrives(own, 1000))
        exchanges--;
    return exchanges == 0;
}

/* Sends itself a datagram, and wants exactly one within 10 ms. */
static int once(void) {
    int own = bound(SOCK_DGRAM);
    return send_byte(own) && arrives(own, 10) && !arrives(own, 10);
}

/* Two segments, of which the second may be the quicker, arrive in order and within 10 ms. */
static int in_order(void) {
    int listener = bound(SOCK_STREAM), client = socket(AF_INET, SOCK_STREAM, 0);
    if (listen(listener, 1) || connect(client, (void *)&address, sizeof address))
        abort();
    int server = accept(listener, NULL, NULL);
    char both[2];
    if (write(client, "a", 1) + write(client, "b", 1) != 2 || usleep(10000))
        abort();
    return recv(server, both, 2, MSG_DONTWAIT) == 2 && both[0] != both[1];
}

static int store(void) {
    int replicas[] = {creat("a", 0600), creat("b", 0600), creat("c", 0600)}, stored = 0;
    for (int i = 0; i < 3; i++)
        stored += write(replicas[i], "x", 1) == 1 || errno != ENOSPC;
    if (write(1, "stored\n", 7) != 7)
        abort();
    return stored;
}

static int allocate(void) {
    void *volatile first = malloc(10), *volatile second = calloc(1, 10);
    return first && second;
}

int main(int argc, char **argv) {
    const char *what = argv[1];
    address = (struct sockaddr_in){AF_INET, htons(argc > 2 ? atoi(argv[2]) : 4700), {htonl(INADDR_LOOPBACK)}, {0}};
    if (strcmp(what, "connect") == 0)
        return connect(socket(AF_INET, SOCK_STREAM, 0), (void *)&address, sizeof address) != 0;
    return !(strcmp(what, "echo") == 0       ? echo()
             : strcmp(what, "ask") == 0      ? ask(5)
             : strcmp(what, "chat") == 0     ? chat(atoi(argv[3]))
             : strcmp(what, "once") == 0     ? once()
             : strcmp(what, "in_order") == 0 ? in_order()
             : strcmp(what, "store") == 0    ? store()
                                             : allocate());
}
