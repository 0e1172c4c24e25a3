/* One busy period of an M/M/1 queue, in the style of a simulation textbook: an event list, its own
 * linear congruential generator with a fixed seed, and a printed log. It knows nothing of fcssc.
 *
 * The server is twice as fast as the arrivals, so the room for 29 customers overflows with the
 * gambler's ruin probability 1 / (2^30 - 1).
 *
 * Exact: F exit_code==2  9.313226e-10  (--stdout --reseed seed)
 */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#define MEAN_INTERARRIVAL 1.0
#define MEAN_SERVICE 0.5
#define LIMIT 29

static unsigned int seed = 1973272912;
static double sim_time, next_arrival, next_departure;
static int in_system, served;

static double lcgrand(void) {
    seed = 1664525 * seed + 1013904223;
    return (seed + 0.5) / 4294967296.0;
}

static double expon(double mean) { return -mean * log(lcgrand()); }

static void arrive(void) {
    sim_time = next_arrival;
    if (++in_system > LIMIT) {
        printf("overflow at time %.3f\n", sim_time);
        exit(2);
    }
    printf("arrival customers=%d\n", in_system);
    next_arrival = sim_time + expon(MEAN_INTERARRIVAL);
    if (in_system == 1)
        next_departure = sim_time + expon(MEAN_SERVICE);
}

static void depart(void) {
    sim_time = next_departure;
    served++;
    printf("departure customers=%d\n", --in_system);
    if (in_system > 0)
        next_departure = sim_time + expon(MEAN_SERVICE);
}

int main(void) {
    arrive();
    while (in_system > 0) {
        if (next_arrival < next_departure)
            arrive();
        else
            depart();
    }
    printf("idle at time %.3f after serving %d\n", sim_time, served);
    return 0;
}
