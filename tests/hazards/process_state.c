/* State that libc or the processor keeps: the environment, arguments, rounding, handlers and errno. */
#include "hazard.h"
#include <fenv.h>
#include <signal.h>

static volatile sig_atomic_t caught;
static char *name;

static void note(int number) { caught += number == SIGUSR1; }

static void forbid(void) { abort(); }

static int step(void) {
    static int steps;
    static const int modes[] = {FE_TONEAREST, FE_UPWARD, FE_DOWNWARD, FE_TOWARDZERO, FE_UPWARD};
    CHECK(errno == steps && fegetround() == modes[steps] && name[0]++ == 'a' + steps);
    CHECK(atoi(getenv("STEPS")) == steps && !getenv("FCSSC_CHANNEL") && !getenv("LD_BIND_NOW"));
    steps++;
    CHECK(setenv("STEPS", (char[]){(char)('0' + steps), 0}, 1) == 0 && fesetround(modes[steps]) == 0);
    CHECK(raise(SIGUSR1) == 0 && kill(getpid(), SIGUSR1) == 0 && caught == 2 * steps);
    errno = steps;
    return coin();
}

int main(int argc, char **argv) {
    name = argv[argc - 1];
    name[0] = 'a';
    setenv("STEPS", "0", 1);
    signal(SIGUSR1, note);
    pthread_atfork(forbid, forbid, forbid);
    errno = 0;
    return climb(step);
}
