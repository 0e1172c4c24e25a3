/* Does the thing that the argument names, and that fcssc must refuse. */
#include "hazard.h"
#include <math.h>
#include <signal.h>
#include <sys/socket.h>
#include <sys/syscall.h>
#include <sys/time.h>

int main(int argc, char **argv) {
    const char *what = argv[argc - 1];
    const double zeros[] = {0, 0};
    smc_emit("start");
    if (strcmp(what, "socket") == 0)
        return socket(AF_INET, SOCK_RAW, 0) < 0;
    if (strcmp(what, "clone") == 0)
        return syscall(SYS_clone, CLONE_FILES | SIGCHLD, 0, 0, 0, 0) < 0;
    if (strcmp(what, "kill") == 0)
        return kill(getpid() + 1, 0);
    if (strcmp(what, "setitimer") == 0)
        return setitimer(ITIMER_PROF, &(struct itimerval){.it_value = {100, 0}}, NULL);
    if (strcmp(what, "smc_bernoulli") == 0)
        return smc_bernoulli("site", 1.5);
    if (strcmp(what, "smc_normal") == 0)
        return smc_normal("site", NAN, 1) > 0;
    if (strcmp(what, "smc_choice") == 0)
        return smc_choice("site", zeros, 2);
    if (strcmp(what, "NULL") == 0)
        smc_emit(NULL);
    return 0;
}
