// One doctor's busy period, with the next arrival and the next departure drawn ahead of time.
// `F patients>=20` has probability 1.649267e-08, by the gambler's ruin.
#include <math.h>
#include <smc_emit.h>

static double wait(double rate) { return -log(1 - smc_uniform()) / rate; }

int main(void) {
    double arrival = wait(0.4), departure = wait(1);
    for (int patients = 1; patients > 0;) {
        int arrives = arrival < departure;
        if (arrives) arrival += wait(0.4);
        else departure += wait(1);
        patients += arrives ? 1 : -1;
        smc_set("patients", patients);
        smc_emit(arrives ? "arrive" : "leave");
    }
}
