/* Does the thing that the argument names, and that fcssc must refuse. */
#include "hazard.h"
#include <math.h>
#include <sys/socket.h>

int main(int argc, char **argv) {
    const char *what = argv[argc - 1];
    const double zeros[] = {0, 0};
    smc_emit("start");
    if (strcmp(what, "socket") == 0)
        return socket(AF_UNIX, SOCK_STREAM, 0) < 0;
    if (strcmp(what, "fork") == 0)
        return fork() < 0;
    if (strcmp(what, "system") == 0)
        return system("true");
    if (strcmp(what, "alarm") == 0)
        return alarm(100);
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
