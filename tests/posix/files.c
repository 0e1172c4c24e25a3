/* What random sequences of calls do not reach: times, waits for locks, large folders, mappings and limits. */
#include "../hazards/hazard.h"
#include <dirent.h>
#include <fcntl.h>
#include <pwd.h>
#include <sys/file.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/stat.h>

enum { PAGE = 4096, BOTH = PROT_READ | PROT_WRITE };

static void times_follow_the_clock(void) {
    struct stat before, after;
    int file = open("timed", O_CREAT | O_RDWR, 0600);
    CHECK(fstat(file, &before) == 0 && labs(time(NULL) - before.st_mtime) <= 1);
    usleep(50000);
    CHECK(write(file, "x", 1) == 1 && fstat(file, &after) == 0 && close(file) == 0);
    CHECK(after.st_mtime > before.st_mtime || after.st_mtim.tv_nsec > before.st_mtim.tv_nsec);
}

static void *lock_late(void *released) {
    int file = open("timed", O_RDONLY);
    CHECK(flock(file, LOCK_SH) == 0 && *(_Atomic int *)released && close(file) == 0);
    return NULL;
}

static void a_lock_is_waited_for(void) {
    _Atomic int released = 0;
    int file = open("timed", O_RDONLY);
    CHECK(flock(file, LOCK_EX) == 0);
    pthread_t waiter = spawn(lock_late, &released);
    usleep(1000);
    released = 1;
    close(file);
    join(waiter);
}

static void a_folder_is_emptied_while_it_is_read(void) {
    enum { FILES = 1500 };
    char name[PAGE];
    int removed = 0, home = open(".", O_RDONLY);
    CHECK(mkdir("spool", 0700) == 0 && chdir("spool") == 0 && rename("../spool", "../queue") == 0);
    CHECK(strcmp(strrchr(getcwd(name, sizeof name), '/'), "/queue") == 0);
    for (int job = 0; job < FILES; job++)
        sprintf(name, "job%d", job), close(creat(name, 0600));
    DIR *folder = opendir(".");
    for (struct dirent *entry; (entry = readdir(folder));)
        removed += unlink(entry->d_name) == 0;
    CHECK(removed == FILES && rmdir("../queue") == 0 && !getcwd(name, sizeof name) && fchdir(home) == 0);
}

static void shared_mappings_are_their_file(void) {
    char letter, path[32];
    int file = open("mapped", O_CREAT | O_RDWR, 0600);
    CHECK(pwrite(file, "z", 1, 3 * PAGE - 1) == 1 && unlink("mapped") == 0);
    char *first = mmap(NULL, 2 * PAGE, BOTH, MAP_SHARED, file, 0);
    char *second = mmap(NULL, PAGE, BOTH, MAP_SHARED, file, PAGE);
    first[PAGE] = 'a';
    CHECK(second[0] == 'a' && munmap(second, PAGE) == 0 && madvise(first, 2 * PAGE, MADV_DONTNEED) == 0);
    first = mremap(first, 2 * PAGE, 3 * PAGE, MREMAP_MAYMOVE);
    CHECK(first[PAGE]++ == 'a' && first[3 * PAGE - 1] == 'z' && munmap(first + PAGE, PAGE) == 0);
    char *private = mmap(NULL, 2 * PAGE, BOTH, MAP_PRIVATE, file, 0);
    CHECK(private[PAGE]++ == 'b' && madvise(private, 2 * PAGE, MADV_DONTNEED) == 0 && private[PAGE] == 'b');
    sprintf(path, "/proc/%d/fd/%d", getpid(), file);
    CHECK(pread(open(path, O_RDONLY), &letter, 1, PAGE) == 1 && letter == 'b');
}

static void limits_are_kept(void) {
    struct rlimit few = {16, 16}, kept;
    int last = 0;
    CHECK(getpid() <= 1 << 22 && getpgrp() <= 1 << 22 && strcmp(getpwuid(0)->pw_name, "root") == 0);
    CHECK(setrlimit(RLIMIT_NOFILE, &few) == 0 && getrlimit(RLIMIT_NOFILE, &kept) == 0 && kept.rlim_cur == 16);
    for (int file; (file = open("/dev/null", O_RDONLY)) >= 0;)
        last = file;
    CHECK(last == 15 && errno == EMFILE && creat("late", 0600) == -1 && access("late", F_OK) == -1);
}

int main(void) {
    times_follow_the_clock();
    a_lock_is_waited_for();
    a_folder_is_emptied_while_it_is_read();
    shared_mappings_are_their_file();
    limits_are_kept();
    return 0;
}
