/* A libevent server and client in one loop. The client fails if its echo takes over 10 ms from the connection. */
#include <arpa/inet.h>
#include <event2/buffer.h>
#include <event2/bufferevent.h>
#include <event2/event.h>
#include <event2/listener.h>
#include <signal.h>

static struct event_base *base;
static int failed = 1;

static void echo(struct bufferevent *connection, void *unused) {
    (void)unused;
    bufferevent_write_buffer(connection, bufferevent_get_input(connection));
}

static void accepted(struct evconnlistener *listener, int descriptor, struct sockaddr *from, int size, void *unused) {
    (void)listener, (void)from, (void)size;
    struct bufferevent *connection = bufferevent_socket_new(base, descriptor, BEV_OPT_CLOSE_ON_FREE);
    bufferevent_setcb(connection, echo, NULL, NULL, unused);
    bufferevent_enable(connection, EV_READ);
}

static void answered(struct bufferevent *connection, void *unused) {
    (void)connection, (void)unused;
    raise(SIGUSR1);
}

static void signalled(int number, short what, void *unused) {
    (void)number, (void)what, (void)unused;
    failed = event_base_loopbreak(base);
}

static void connected(struct bufferevent *connection, short what, void *unused) {
    (void)unused;
    if (what & BEV_EVENT_CONNECTED)
        bufferevent_write(connection, "ping", 4);
    event_base_loopexit(base, &(struct timeval){0, 10000});
}

int main(void) {
    struct sockaddr_in address = {AF_INET, htons(4700), {htonl(INADDR_LOOPBACK)}, {0}};
    base = event_base_new();
    evconnlistener_new_bind(base, accepted, NULL, LEV_OPT_REUSEABLE, -1, (void *)&address, sizeof address);
    event_add(evsignal_new(base, SIGUSR1, signalled, NULL), NULL);
    struct bufferevent *client = bufferevent_socket_new(base, -1, BEV_OPT_CLOSE_ON_FREE);
    bufferevent_setcb(client, answered, NULL, connected, NULL);
    bufferevent_enable(client, EV_READ);
    bufferevent_socket_connect(client, (void *)&address, sizeof address);
    event_base_dispatch(base);
    return failed;
}
