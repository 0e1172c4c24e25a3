/* Two queues in a row, from one customer in the second until that queue is empty.
 *
 *   tandem [CAPACITY]     of each queue; 8 by default
 *
 * Exact: F q2>=8   5.602364e-6
 *        F q2>=14  1.138931e-9   (capacity 14)
 *        F q2>=24  1.316892e-15  (capacity 24)
 */
#include <smc_emit.h>
#include <stdlib.h>

enum { ARRIVAL, TRANSFER, DEPARTURE, TRANSITIONS };

int main(int argc, char **argv) {
    static const char *const names[] = {"arrival", "transfer", "departure"};
    int capacity = argc > 1 ? atoi(argv[1]) : 8;
    int q1 = 0, q2 = 1;
    while (q2 > 0) {
        double rates[] = {
            [ARRIVAL] = q1 < capacity ? 3 : 0,
            [TRANSFER] = q1 > 0 && q2 < capacity ? 2 : 0,
            [DEPARTURE] = 6,
        };
        int next = smc_choice("transition", rates, TRANSITIONS);
        q1 += (next == ARRIVAL) - (next == TRANSFER);
        q2 += (next == TRANSFER) - (next == DEPARTURE);
        smc_set("q1", q1);
        smc_set("q2", q2);
        smc_emit(names[next]);
    }
    return 0;
}
