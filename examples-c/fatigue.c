/* A part takes 150 loads. Some are shocks of one of five kinds, each of which does its own damage,
 * and the part fractures when the damage reaches 230. The program shows how many shocks of each kind
 * came, their total, and two readings that mean nothing, but never the damage.
 *
 * Exact: F fracture   1.329661e-12
 */
#include <smc_emit.h>

enum { KINDS = 5 };

int main(void) {
    static const char *const names[KINDS] = {"taps", "bumps", "knocks", "jolts", "slams"};
    static const double chances[KINDS] = {0.2, 0.08, 0.04, 0.02, 0.01};
    static const int harms[KINDS] = {0, 1, 3, 6, 10};
    int counts[KINDS] = {0}, total = 0, damage = 0;
    double temperature = 20;
    for (int load = 0; load < 150 && damage < 230; load++) {
        double luck = smc_uniform();
        for (int kind = 0; kind < KINDS; kind++) {
            if ((luck -= chances[kind]) < 0) {
                smc_set(names[kind], ++counts[kind]);
                smc_set("shocks", ++total);
                damage += harms[kind];
                break;
            }
        }
        temperature += smc_uniform() - 0.5;
        smc_set("temperature", temperature);
        smc_set("humidity", 100 * smc_uniform());
        smc_emit("load");
    }
    if (damage >= 230)
        smc_emit("fracture");
    return 0;
}
