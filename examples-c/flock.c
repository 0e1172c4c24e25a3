/* Seven birds that are to fly in V-formation, which is a cost J of at most 1e-3.
 *
 *   flock                    from a random start
 *   flock remove [BIRDS]     from a V, out of which an attacker takes birds; 1 by default
 *   flock displace [REACH]   from a V, in which an attacker moves one bird a step, for 10 steps,
 *                            by at most REACH wingspans; 1 by default
 *
 * The birds' actions are their accelerations, and the attacker's are called attack.*.
 * J = VM² + CV² + (birds - 1 - UB)², of velocity matching, clear view and upwash benefit.
 */
#include <math.h>
#include <smc_emit.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { BIRDS = 7, STEPS = 60, ATTACKS = 10 };

#define PI 3.14159265358979323846
/* Lengths are in wingspans. This is by how much the wings overlap where the upwash is best. */
#define OVERLAP (0.5 - PI / 8)
#define HALF_VIEW (PI / 6)

typedef struct {
    double x, y;
} Vector;

typedef struct {
    Vector place, velocity;
} Bird;

static Bird flock[BIRDS];
static int birds = BIRDS;

static double dot(Vector a, Vector b) { return a.x * b.x + a.y * b.y; }
static double length(Vector a) { return sqrt(dot(a, a)); }
static Vector plus(Vector a, Vector b) { return (Vector){a.x + b.x, a.y + b.y}; }
static Vector minus(Vector a, Vector b) { return (Vector){a.x - b.x, a.y - b.y}; }
static Vector times(Vector a, double factor) { return (Vector){a.x * factor, a.y * factor}; }

/* The angle at which a point is seen, or the edge of the view if it lies outside. */
static double bearing(double aside, double ahead) {
    return fabs(aside) < tan(HALF_VIEW) * ahead ? atan(aside / ahead) : copysign(HALF_VIEW, aside);
}

/* What a bird gets from one ahead; `alignment` is the cosine of the angle between their velocities. */
static double upwash(double aside, double ahead, double alignment) {
    double outside = aside - (1 - OVERLAP), edge = 8 * sqrt(2) * outside;
    double side = fabs(edge) < 6 ? erf(edge) : copysign(1, edge);
    if (outside < 0) return side * exp(-(aside * aside / 0.3 + ahead * ahead / 0.7) / 2);
    Vector off_best = {outside - 1, ahead - 1};
    return alignment * side * exp(-2.5 * dot(off_best, off_best));
}

static double cost(void) {
    double speed[BIRDS], mismatch = 0, blocked = 0, benefit = 0;
    Vector heading[BIRDS];
    for (int i = 0; i < birds; i++) {
        speed[i] = length(flock[i].velocity);
        heading[i] = times(flock[i].velocity, 1 / speed[i]);
        for (int j = 0; j < i; j++) {
            Vector difference = minus(flock[i].velocity, flock[j].velocity);
            mismatch += dot(difference, difference) / ((speed[i] + speed[j]) * (speed[i] + speed[j]));
        }
    }
    for (int i = 0; i < birds; i++) {
        double lift = 0;
        for (int j = 0; j < birds; j++) {
            Vector offset = minus(flock[j].place, flock[i].place);
            double ahead = dot(offset, heading[i]);
            if (ahead <= 0) continue;
            double aside = fabs(offset.x * heading[i].y - offset.y * heading[i].x);
            blocked += (bearing(aside + 1, ahead) - bearing(aside - 1, ahead)) / HALF_VIEW;
            lift += upwash(aside, ahead, dot(heading[i], heading[j]));
        }
        benefit += lift < 1 ? lift : 1;
    }
    double lacking = birds - 1 - benefit;
    return mismatch * mismatch + blocked * blocked + lacking * lacking;
}

/* Asks for a vector that is at most `limit` long. */
static Vector ask(const char *x, const char *y, double limit) {
    Vector wish;
    wish.x = smc_action(x, -limit, limit);
    wish.y = smc_action(y, -limit, limit);
    return dot(wish, wish) > limit * limit ? times(wish, limit / length(wish)) : wish;
}

static Vector uniform(double low, double high) {
    double x = low + (high - low) * smc_uniform();
    return (Vector){x, low + (high - low) * smc_uniform()};
}

/* Anywhere in a box of 3 by 3, but a wingspan apart. */
static void scatter(void) {
    for (int placed = 0; placed < birds;) {
        flock[placed].place = uniform(0, 3);
        flock[placed].velocity = uniform(0.25, 0.75);
        int crowded = 0;
        for (int i = 0; i < placed; i++) crowded |= length(minus(flock[i].place, flock[placed].place)) < 1;
        placed = crowded ? 0 : placed + 1;
    }
}

static void form_v(void) {
    for (int i = 0; i < birds; i++) {
        int rank = i - birds / 2;
        flock[i] = (Bird){{rank * (2 - OVERLAP), -abs(rank)}, {0, 1}};
    }
}

static Bird *victim(void) { return &flock[(int)smc_action("attack.bird", 0, birds)]; }

static void displace(double reach) {
    Bird *bird = victim();
    bird->place = plus(bird->place, ask("attack.x", "attack.y", reach));
}

static void fly(void) {
    static const char *const names[BIRDS][2] = {{"ax1", "ay1"}, {"ax2", "ay2"}, {"ax3", "ay3"}, {"ax4", "ay4"},
                                                {"ax5", "ay5"}, {"ax6", "ay6"}, {"ax7", "ay7"}};
    for (int i = 0; i < birds; i++) {
        Bird *bird = &flock[i];
        bird->velocity = plus(bird->velocity, ask(names[i][0], names[i][1], length(bird->velocity)));
        bird->place = plus(bird->place, bird->velocity);
    }
}

int main(int argc, char **argv) {
    const char *game = argc > 1 ? argv[1] : "";
    double strength = argc > 2 ? atof(argv[2]) : 1;
    int attacks = 0;
    if (argc == 1) {
        scatter();
    } else if (strcmp(game, "remove") == 0 && strength >= 1 && strength < BIRDS) {
        form_v();
        for (int taken = 0; taken < (int)strength; taken++) {
            Bird *gone = victim();
            memmove(gone, gone + 1, (size_t)(&flock[--birds] - gone) * sizeof *gone);
        }
    } else if (strcmp(game, "displace") == 0 && strength > 0) {
        form_v();
        displace(strength);
        attacks = ATTACKS - 1;
    } else {
        fputs("usage: flock [remove [BIRDS] | displace [REACH]]\n", stderr);
        return 2;
    }
    smc_set("J", cost());
    smc_emit("start");
    for (int step = 0; step < STEPS; step++) {
        fly();
        if (step < attacks) displace(strength);
        smc_set("J", cost());
        smc_emit("step");
    }
    return 0;
}
