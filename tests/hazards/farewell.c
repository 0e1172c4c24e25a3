/* Each way to leave work for `exit`, as the argument names it. That work says goodbye.
 * With DESTRUCTOR defined, a destructor does.
 */
#include "hazard.h"

static void say_goodbye(void) { smc_emit("goodbye"); }

static void say_goodbye_with_status(int status, void *nothing) {
    CHECK(status == 7 && !nothing);
    say_goodbye();
}

static ssize_t say_goodbye_when_flushed(void *cookie, const char *bytes, size_t length) {
    CHECK(!cookie && *bytes == 'x');
    say_goodbye();
    return (ssize_t)length;
}

#ifdef DESTRUCTOR
__attribute__((destructor)) static void destroy(void) { say_goodbye(); }
#endif

int main(int argc, char **argv) {
    const char *way = argv[argc - 1];
    smc_emit("begun");
    if (coin()) {
        if (!strcmp(way, "atexit"))
            atexit(say_goodbye);
        else if (!strcmp(way, "on_exit"))
            on_exit(say_goodbye_with_status, NULL);
        else if (!strcmp(way, "stream"))
            fputc('x', fopencookie(NULL, "w", (cookie_io_functions_t){.write = say_goodbye_when_flushed}));
    }
    if (coin())
        exit(7);
    return 7;
}
