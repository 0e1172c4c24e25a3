// The backlog of backlog.c in a std::queue, whose ends move from one chunk of memory to the next.
#include <cassert>
#include <cstdlib>
#include <queue>

int main() {
    std::queue<long> waiting;
    for (long step = 0; step < 600; step++) {
        if (drand48() < 0.3)
            waiting.push(step);
        else if (!waiting.empty())
            waiting.pop();
        assert(waiting.size() < 20);
    }
}
