/* Signalling by the T-cell receptor, molecule by molecule (Gillespie's method). The reactions and their rates are
 * those of Lipniacki, Hat, Faeder and Hlavacek, J. Theor. Biol. 254 (2008) 110.
 *
 *   tcell [AGONISTS [ANTAGONISTS [SECONDS]]]     30, 0 and 300 by default
 *
 * A peptide binds a receptor, which then recruits Lck and has its ITAMs phosphorylated, if the peptide stays long
 * enough. That starts the cascade ZAP, MEK, ERK. Lck also activates SHP, which blocks receptors, and active ERK
 * shields Lck from that: two feedback loops that make the cell a switch.
 *
 * Each second has one event, with `erk` the share of ERK that is active and `shp` that of SHP. Try
 *
 *   fcssc run tcell.c --prop 'F erk>0.5' -- 100 0 120
 *
 * No exact answer is known.
 */
#include <math.h>
#include <smc_emit.h>
#include <stdlib.h>

#define TCR 30000.0
#define LCK 100000.0
#define ZAP 100000.0
#define MEK 100000.0
#define ERK 300000.0
#define SHP 300000.0

/* A receptor with a peptide on it is in one of these states. Lck's flags imply LCK_BOUND. */
enum { LCK_BOUND = 1, LCK_Y = 2, LCK_S = 4, ITAM = 8, ITAM_BITS = 24, BLOCKED = 32, STATES = 64 };

enum {
    NONE, /* Always 1, so that it may stand for a missing factor. */
    FREE_TCR,
    BLOCKED_TCR,
    FREE_LCK,
    ZAP_0,
    ZAP_1,
    MEK_0,
    MEK_1,
    MEK_2,
    ERK_0,
    ERK_1,
    ERK_2,
    SHP_0,
    SHP_1,
    /* Sums over the states of bound receptors. */
    SIGNALLING,
    ACTIVE_LCK,
    PEPTIDE,
    BOUND = PEPTIDE + 2,
    SPECIES = BOUND + 2 * STATES
};

/* It goes at rate * count[from] * count[with] * count[by], and uses up `from` and `with`. */
struct reaction {
    double rate;
    int from, with, by, to[3];
};

static struct reaction reactions[512];
static int reaction_count;
static double count[SPECIES];

static void add(double rate, int from, int with, int by, int to, int also, int further) {
    reactions[reaction_count++] = (struct reaction){rate, from, with, by, {to, also, further}};
}

static void convert(double rate, int from, int by, int to) { add(rate, from, NONE, by, to, NONE, NONE); }

static int is_possible(int state) {
    int itam = (state & ITAM_BITS) / ITAM, lck = state & LCK_BOUND;
    if (state & BLOCKED)
        return !(state & ~(BLOCKED | LCK_BOUND));
    return itam <= 2 && (lck || state == 0);
}

static void add_receptor(int peptide, double unbinding, int state) {
    int base = BOUND + (peptide - PEPTIDE) * STATES, here = base + state;
    add(unbinding, here, NONE, NONE, peptide, state & BLOCKED ? BLOCKED_TCR : FREE_TCR,
        state & LCK_BOUND ? FREE_LCK : NONE);
    if (state & BLOCKED) {
        add(0.0006, here, NONE, NONE, here - BLOCKED, SHP_0, NONE);
        add(0.05, here, NONE, NONE, here - BLOCKED, SHP_1, NONE);
        return;
    }
    if (!(state & LCK_S))
        add(5 / SHP, here, SHP_1, NONE, base + BLOCKED + (state & LCK_BOUND), NONE, NONE);
    if (!(state & LCK_BOUND)) {
        add(0.3 / LCK, here, FREE_LCK, NONE, here + LCK_BOUND, NONE, NONE);
        return;
    }
    if (!(state & LCK_Y))
        convert(0.3, here, NONE, here + LCK_Y);
    else if ((state & ITAM_BITS) < 2 * ITAM)
        convert(0.05, here, NONE, here + ITAM);
    if (state & LCK_S)
        convert(0.1, here, NONE, here - LCK_S);
    else
        convert(0.5 / ERK, here, ERK_2, here + LCK_S);
}

/* A kinase with two sites, which `by` phosphorylates. */
static void add_kinase(int plain, int by, double total) {
    for (int phosphates = 1; phosphates <= 2; phosphates++) {
        convert((3 - phosphates) * 5 / total, plain + phosphates - 1, by, plain + phosphates);
        convert(phosphates * 0.02, plain + phosphates, NONE, plain + phosphates - 1);
    }
}

static void add_peptide(int peptide, double unbinding) {
    add(0.3 / TCR, peptide, FREE_TCR, NONE, BOUND + (peptide - PEPTIDE) * STATES, NONE, NONE);
    for (int state = 0; state < STATES; state++)
        if (is_possible(state))
            add_receptor(peptide, unbinding, state);
}

static void add_cytosol(void) {
    add_kinase(ERK_0, MEK_2, ERK);
    add_kinase(MEK_0, ZAP_1, MEK);
    convert(2e-6, ZAP_0, NONE, ZAP_1);
    convert(5 / ZAP, ZAP_0, SIGNALLING, ZAP_1);
    convert(0.02, ZAP_1, NONE, ZAP_0);
    convert(1e-5, SHP_0, NONE, SHP_1);
    convert(30 / SHP, SHP_0, ACTIVE_LCK, SHP_1);
    convert(0.0006, SHP_1, NONE, SHP_0);
    add(5 / SHP, FREE_TCR, SHP_1, NONE, BLOCKED_TCR, NONE, NONE);
    add(0.0006, BLOCKED_TCR, NONE, NONE, FREE_TCR, SHP_0, NONE);
    add(0.05, BLOCKED_TCR, NONE, NONE, FREE_TCR, SHP_1, NONE);
}

static void change(int species, int by) {
    if (species == NONE)
        return;
    count[species] += by;
    if (species >= BOUND) {
        int state = (species - BOUND) % STATES;
        count[SIGNALLING] += (state & ITAM_BITS) == 2 * ITAM ? by : 0;
        count[ACTIVE_LCK] += (state & (LCK_Y | LCK_S)) == LCK_Y ? by : 0;
    }
}

/* Waiting times have no memory, so the one that passes the end of the second may be dropped. */
static void live_one_second(void) {
    static double sums[sizeof reactions / sizeof *reactions];
    for (double time = 0;;) {
        double total = 0;
        for (int at = 0; at < reaction_count; at++) {
            const struct reaction *one = &reactions[at];
            sums[at] = total += one->rate * count[one->from] * count[one->with] * count[one->by];
        }
        time -= log(1 - smc_uniform()) / total;
        if (time >= 1)
            return;
        double target = smc_uniform() * total;
        int chosen = 0;
        while (chosen < reaction_count - 1 && sums[chosen] <= target)
            chosen++;
        change(reactions[chosen].from, -1);
        change(reactions[chosen].with, -1);
        for (int product = 0; product < 3; product++)
            change(reactions[chosen].to[product], 1);
    }
}

int main(int argc, char **argv) {
    count[NONE] = 1, count[FREE_TCR] = TCR, count[FREE_LCK] = LCK;
    count[ZAP_0] = ZAP, count[MEK_0] = MEK, count[ERK_0] = ERK, count[SHP_0] = SHP;
    count[PEPTIDE] = argc > 1 ? atoi(argv[1]) : 30;
    count[PEPTIDE + 1] = argc > 2 ? atoi(argv[2]) : 0;
    add_cytosol();
    add_peptide(PEPTIDE, 0.05);
    if (count[PEPTIDE + 1] > 0)
        add_peptide(PEPTIDE + 1, 1.0 / 3);
    for (int seconds = argc > 3 ? atoi(argv[3]) : 300; seconds > 0; seconds--) {
        live_one_second();
        smc_set("erk", count[ERK_2] / ERK);
        smc_set("shp", 1 - count[SHP_0] / SHP);
        smc_emit("second");
    }
    return 0;
}
