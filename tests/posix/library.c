/* A library whose destructor decides the exit status, and with MAIN a program that uses it. */
#include <stdlib.h>
#include <unistd.h>

#ifdef MAIN
void choose(int chosen);

int main(void) { choose(drand48() < 0.25); }
#else
static int status;

void choose(int chosen) { status = chosen; }

__attribute__((destructor)) static void finish(void) { _exit(status); }
#endif
