/* A libuv program that does some work on the thread pool, and then sends itself a datagram up to three times. */
#include <stdlib.h>
#include <uv.h>

static uv_udp_t udp;
static uv_timer_t timer;
static struct sockaddr_in address;
static char byte;

static void room(uv_handle_t *handle, size_t wanted, uv_buf_t *buffer) {
    (void)handle, (void)wanted;
    *buffer = uv_buf_init(&byte, 1);
}

static void received(uv_udp_t *handle, ssize_t size, const uv_buf_t *buffer, const struct sockaddr *from, unsigned flags) {
    (void)buffer, (void)from, (void)flags;
    if (size == 1)
        uv_stop(handle->loop);
}

static void attempt(uv_timer_t *handle) {
    static int attempts;
    uv_buf_t buffer = uv_buf_init(&byte, 1);
    if (++attempts > 3)
        exit(1);
    if (uv_udp_try_send(&udp, &buffer, 1, (void *)&address) != 1 || handle != &timer)
        abort();
}

static void work(uv_work_t *request) { request->data = &byte; }

static void worked(uv_work_t *request, int status) {
    if (status != 0 || request->data != &byte || uv_timer_start(&timer, attempt, 0, 100) != 0)
        abort();
}

int main(void) {
    uv_loop_t *loop = uv_default_loop();
    uv_work_t request;
    if (uv_ip4_addr("127.0.0.1", 4700, &address) || uv_udp_init(loop, &udp) || uv_udp_bind(&udp, (void *)&address, 0) ||
        uv_udp_recv_start(&udp, room, received) || uv_timer_init(loop, &timer) || uv_queue_work(loop, &request, work, worked))
        abort();
    uv_run(loop, UV_RUN_DEFAULT);
    return 0;
}
