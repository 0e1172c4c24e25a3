/* OpenMP, whose library makes futex calls of its own. */
#include "hazard.h"

static int step(void) {
    int sum = 0;
#ifdef _OPENMP
#pragma omp parallel for num_threads(3) reduction(+ : sum)
#endif
    for (int i = 1; i <= 9; i++)
        sum += i;
    CHECK(sum == 45);
    return coin();
}

int main(void) { return climb(step); }
