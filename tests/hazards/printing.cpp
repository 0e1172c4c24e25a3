// Has no instrumentation, and does its best to buffer what it prints.
#include <cstdio>
#include <cstdlib>
#include <iostream>
#include <unistd.h>

int level;

int main() {
    static char buffer[1 << 16];
    setvbuf(stdout, buffer, _IOFBF, sizeof buffer);
    std::ios::sync_with_stdio(false);
    std::cout << "start\n";
    while (level < 4 && rand() % 2) {
        sleep(1);
        std::cout << "up level=";
        std::cout << ++level << '\n';
    }
    std::cerr << "level=9\n";
    std::cout << "reached " << level;
}
