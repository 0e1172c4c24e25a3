/* A library with state of each kind. */
static int calls;
static _Thread_local int own_calls = 10;

__attribute__((constructor)) static void begin(void) { calls = 100; }

int count(void) { return ++calls + ++own_calls; }
