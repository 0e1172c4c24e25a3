/* The reactions A + B -> C, C -> D and D -> E, one event each, until only E is left.
 *
 * Exact: F<=3000 d>400  5.443751e-2
 *        F<=3000 d>450  3.199752e-7
 *        F<=3000 d>470  1.502749e-10
 *        F<=3000 d>490  1.402480e-14
 */
#include <smc_emit.h>

int main(void) {
    int a = 1000, b = 1000, c = 0, d = 0, e = 0;
    while (a * b + c + d > 0) {
        double rates[] = {a * b, c, d};
        switch (smc_choice("reaction", rates, 3)) {
        case 0:
            a--, b--, c++;
            break;
        case 1:
            c--, d++;
            break;
        default:
            d--, e++;
        }
        smc_set("a", a);
        smc_set("b", b);
        smc_set("c", c);
        smc_set("d", d);
        smc_set("e", e);
        smc_emit("reaction");
    }
    return 0;
}
