/* A print spooler over 100 seconds. In each, a job comes (30%), or else one is printed if there is
 * any. It costs a penalty of a million if 20 ever wait.
 *
 * Exact: E [ max(jobs) ]                 3.99423
 *        E [ final(penalty) ]            0.580763
 *        Q=0.99 [ max(jobs) ]            8
 *        Q=0.9999999 [ max(jobs) ]       21
 */
#include <smc_emit.h>

int main(void) {
    int jobs = 0;
    for (int second = 0; second < 100; second++) {
        int comes = smc_uniform() < 0.3;
        jobs += comes ? 1 : -(jobs > 0);
        smc_advance(1);
        smc_set("jobs", jobs);
        if (jobs == 20)
            smc_set("penalty", 1e6);
        smc_emit(comes ? "submit" : "print");
    }
    return 0;
}
