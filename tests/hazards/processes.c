/* fork, exec and what libc builds on them. With the argument `exec` it starts itself, by way of a shell. */
#include "hazard.h"
#include <semaphore.h>
#include <signal.h>
#include <spawn.h>
#include <stdint.h>
#include <sys/mman.h>
#include <sys/wait.h>

static char *self;
static int own;
static _Thread_local int per_thread = 5;
static struct { sem_t asked, answered; int value; } *shared;

static int status_of(pid_t child) {
    int status;
    CHECK(child > 0 && waitpid(child, &status, 0) == child);
    return WIFEXITED(status) ? WEXITSTATUS(status) : -WTERMSIG(status);
}

/* The child has its own memory, but for what is shared. */
static void *copies(void *unused) {
    int *block = malloc(sizeof *block), local = own = *block = 1;
    pid_t parent = getpid(), child = fork();
    if (child == 0) {
        CHECK(getppid() == parent && getpid() != parent && sem_wait(&shared->asked) == 0);
        shared->value += own + *block + local + per_thread;
        own = *block = local = per_thread = 100;
        CHECK(sem_post(&shared->answered) == 0);
        _exit(7);
    }
    own = *block = 2, shared->value = 10;
    CHECK(sem_post(&shared->asked) == 0 && sem_wait(&shared->answered) == 0 && shared->value == 18);
    CHECK(status_of(child) == 7 && own + *block + local + per_thread == 10);
    free(block);
    return unused;
}

static void deaths(void) {
    int ends[2];
    CHECK(pipe(ends) == 0);
    pid_t child = fork();
    if (child == 0)
        _exit(pause());
    CHECK(close(ends[1]) == 0 && waitpid(child, NULL, WNOHANG) == 0 && kill(child, SIGTERM) == 0);
    CHECK(read(ends[0], &own, 1) == 0 && status_of(child) == -SIGTERM && close(ends[0]) == 0);
    if ((child = fork()) == 0)
        *(volatile int *)(intptr_t)(own < 0) = 1;
    CHECK(status_of(child) == -SIGSEGV && wait(NULL) == -1 && errno == ECHILD);
}

static void *leave(void *value) {
    errno = 0, per_thread++;
    pthread_exit(per_thread == 6 ? value : NULL);
}

static int started(const char *word) {
    CHECK(join(spawn(leave, &own)) == &own && per_thread == 5 && close(-1) == -1 && errno == EBADF);
    printf("%s %s\n", word, getenv("WORD"));
    return coin();
}

static int programs(void) {
    char line[16], command[4200];
    pid_t child;
    CHECK(posix_spawn(&child, "missing", NULL, NULL, (char *[]){"missing", NULL}, environ) == ENOENT);
    snprintf(command, sizeof command, "WORD=b '%s' a", self);
    FILE *output = popen(command, "r");
    CHECK(fgets(line, sizeof line, output) && strcmp(line, "a b\n") == 0);
    return WEXITSTATUS(pclose(output));
}

static int forks(void) {
    copies(NULL);
    join(spawn(copies, NULL));
    deaths();
    return coin();
}

int main(int argc, char **argv) {
    if (argc > 1 && strcmp(argv[1], "exec") != 0)
        return started(argv[1]);
    self = realpath("/proc/self/exe", NULL);
    if (argc > 1)
        return programs();
    shared = mmap(NULL, sizeof *shared, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    CHECK(sem_init(&shared->asked, 1, 0) == 0 && sem_init(&shared->answered, 1, 0) == 0);
    return climb(forks);
}
