/* Makes a random sequence of calls, fixed by the seed in its argument, and prints each with its result.
 * Run natively and under fcssc, it must print the same. It works in the folder `arena`. */
#define _GNU_SOURCE
#include "sequence.h"
#include <dirent.h>
#include <fcntl.h>
#include <sys/file.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/stat.h>

enum { SLOTS = 5, FIRST = 20, PAGE = 4096 };

static struct stat arena;

/* `..` follows only `up`, which no call changes, so nothing leads out of the arena. */
static const char *path(void) {
    if (below(2))
        return ONE_OF(const char *, "a", "a", "b", "b", "c", "d", "e");
    return ONE_OF(const char *, "d/a", "d/b", "d/e", "e/a", "e/d", "d/e/a", "a/", "d/", "d/.", ".", "./b", "",
                  "d//a", "up/../a", "up/../d", "c/a");
}

static int slot(void) { return FIRST + below(SLOTS); }

static int is_regular(int file) {
    struct stat status;
    return fstat(file, &status) != 0 || S_ISREG(status.st_mode);
}

static int folder(void) { return below(5) ? AT_FDCWD : slot(); }

static int mode(void) { return ONE_OF(int, 0777, 0777, 0755, 0700, 0666, 0644, 0500, 0400, 0200, 0); }

static void show_status(int failed, const struct stat *status) {
    if (!failed && S_ISDIR(status->st_mode))
        printf("  mode %o\n", status->st_mode);
    else if (!failed)
        printf("  mode %o, %lu links, %ld bytes\n", status->st_mode, status->st_nlink, status->st_size);
}

static void show_bytes(const char *bytes, long count) {
    unsigned sum = 0;
    for (long at = 0; at < count; at++)
        sum = sum * 31 + (unsigned char)bytes[at];
    printf("  sum %x\n", sum);
}

static void open_something(void) {
    int flags = ONE_OF(int, O_RDONLY, O_WRONLY, O_RDWR, O_RDWR, O_RDWR), at = folder(), permissions = mode();
    flags |= ONE_OF(int, 0, 0, 0, O_CREAT, O_CREAT, O_CREAT, O_CREAT | O_EXCL, O_DIRECTORY, O_PATH);
    flags |= ONE_OF(int, 0, 0, 0, 0, O_TRUNC, O_APPEND, O_NOFOLLOW);
    const char *name = path();
    int file = openat(at, name, flags, permissions), place = slot();
    REPORT(file < 0 ? -1 : 0, "openat %d '%s' %o %o as %d", at, name, flags, permissions, place);
    if (file >= 0 && dup2(file, place) == place)
        close(file);
}

static void change_names(void) {
    const char *from = path(), *to = path();
    int at = folder(), other = folder(), permissions = mode();
    int flags = ONE_OF(int, 0, 0, RENAME_NOREPLACE, RENAME_EXCHANGE, RENAME_NOREPLACE | RENAME_EXCHANGE);
    switch (below(8)) {
    case 0:
    case 1: REPORT(mkdirat(at, from, permissions), "mkdirat %d '%s' %o", at, from, permissions); break;
    case 2: REPORT(unlinkat(at, from, 0), "unlinkat %d '%s'", at, from); break;
    case 3: REPORT(unlinkat(at, from, AT_REMOVEDIR), "rmdir %d '%s'", at, from); break;
    case 4: REPORT(symlinkat(from, at, to), "symlinkat '%s' %d '%s'", from, at, to); break;
    case 5: REPORT(linkat(at, from, other, to, 0), "linkat %d '%s' %d '%s'", at, from, other, to); break;
    default:
        REPORT(renameat2(at, from, other, to, flags), "renameat2 %d '%s' %d '%s' %d", at, from, other, to, flags);
    }
}

static void list(const char *name) {
    struct dirent **entries;
    int count = REPORT(scandir(name, &entries, NULL, alphasort), "scandir '%s'", name);
    for (int at = 0; at < count; at++)
        printf("  %s %d\n", entries[at]->d_name, entries[at]->d_type);
}

static void use_attributes(void) {
    const char *name = path();
    int file = slot(), permissions = mode(), flags = ONE_OF(int, 0, AT_SYMLINK_NOFOLLOW), number = below(8);
    struct timespec times[] = {{below(1000), 0}, {below(1000), ONE_OF(long, 0, 0, -1)}};
    struct stat status;
    char text[8] = "";
    switch (below(11)) {
    case 0: show_status(REPORT(fstatat(AT_FDCWD, name, &status, flags), "stat '%s' %x", name, flags), &status); break;
    case 1: show_status(REPORT(fstat(file, &status), "fstat %d", file), &status); break;
    case 2: REPORT(access(name, number), "access '%s' %d", name, number); break;
    case 3: REPORT(chmod(name, permissions), "chmod '%s' %o", name, permissions); break;
    case 4: REPORT(fchmod(file, permissions), "fchmod %d %o", file, permissions); break;
    case 5: show_bytes(text, REPORT(readlink(name, text, number), "readlink '%s' %d", name, number)); break;
    case 6: REPORT(umask(number * 9), "umask"); break;
    case 7: list(name); break;
    case 8: REPORT(truncate(name, number * 1000 - 1000), "truncate '%s' %d", name, number); break;
    case 9:
        if (REPORT(utimensat(AT_FDCWD, name, times, 0), "utimensat '%s'", name) == 0 && stat(name, &status) == 0)
            printf("  times %ld %ld\n", status.st_atime, status.st_mtime);
        break;
    default: REPORT(fcntl(file, ONE_OF(int, F_GETFL, F_GETFD, 9999)), "fcntl %d", file);
    }
    /* Whatever became of it, the arena stays open to the calls that follow. */
    chmod(".", arena.st_mode);
}

static void transfer(void) {
    static char bytes[3 * PAGE];
    int file = slot(), length = ONE_OF(int, 0, 1, 10, 5000), whence = ONE_OF(int, SEEK_SET, SEEK_CUR, SEEK_END, 9);
    long offset = ONE_OF(long, -1, 0, 0, 3, PAGE - 1, 2 * PAGE);
    memset(bytes, 'a' + below(26), sizeof bytes);
    switch (below(is_regular(file) ? 9 : 5)) {
    case 0: show_bytes(bytes, REPORT(read(file, bytes, length), "read %d %d", file, length)); break;
    case 1: REPORT(write(file, bytes, length), "write %d %d", file, length); break;
    case 2: show_bytes(bytes, REPORT(pread(file, bytes, length, offset), "pread %d %d %ld", file, length, offset)); break;
    case 3: REPORT(pwrite(file, bytes, length, offset), "pwrite %d %d %ld", file, length, offset); break;
    case 4: REPORT(ftruncate(file, offset), "ftruncate %d %ld", file, offset); break;
    case 5: REPORT(lseek(file, offset, whence), "lseek %d %ld %d", file, offset, whence); break;
    case 6: REPORT(fsync(file), "fsync %d", file); break;
    case 7: REPORT(posix_fallocate(file, offset, length), "fallocate %d %ld %d", file, offset, length); break;
    default: REPORT(below(4) == 0 ? close(file) : dup2(slot(), file), "close or replace %d", file);
    }
}

static void lock(void) {
    int file = slot(), operation = ONE_OF(int, LOCK_SH, LOCK_EX, LOCK_UN, 0) | LOCK_NB;
    int command = ONE_OF(int, F_SETLK, F_OFD_SETLK, F_OFD_SETLK, F_GETLK, F_OFD_GETLK);
    struct flock range = {.l_whence = SEEK_SET, .l_type = ONE_OF(short, F_RDLCK, F_WRLCK)};
    range.l_type = command != F_OFD_GETLK && below(4) == 0 ? F_UNLCK : range.l_type;
    range.l_start = below(12) - 1;
    range.l_len = below(9) - 2;
    if (below(3) == 0)
        REPORT(flock(file, operation), "flock %d %d", file, operation);
    else if (REPORT(fcntl(file, command, &range), "lock %d %d %d %ld %ld", file, command, range.l_type,
                    range.l_start, range.l_len) == 0)
        printf("  free %d\n", range.l_type == F_UNLCK);
}

/* One mapping lives on while other calls change its file. */
static void map(void) {
    static char *memory = MAP_FAILED;
    static int mapped = -1, shared, writes;
    struct stat status;
    if (memory == MAP_FAILED || below(4) == 0) {
        int file = slot();
        if (memory != MAP_FAILED)
            munmap(memory, 2 * PAGE), close(mapped);
        shared = below(4) != 0;
        writes = below(4) != 0;
        memory = mmap(NULL, 2 * PAGE, PROT_READ | writes * PROT_WRITE, shared ? MAP_SHARED : MAP_PRIVATE, file, 0);
        REPORT(memory == MAP_FAILED ? -1 : 0, "mmap %d %d %d", file, shared, writes);
        /* A descriptor of the same open file says how far the mapping may be used. */
        mapped = memory == MAP_FAILED ? -1 : dup(file);
    } else if (shared && fstat(mapped, &status) == 0 && status.st_size > 0) {
        long length = status.st_size < 2 * PAGE ? status.st_size : 2 * PAGE;
        if (writes)
            memory[below(length)]++;
        if (below(4) == 0)
            REPORT(madvise(memory, PAGE, MADV_DONTNEED), "madvise");
        show_bytes(memory, length);
    }
}

int main(int argc, char **argv) {
    void (*const calls[])(void) = {open_something, open_something, change_names, change_names, use_attributes,
                                   transfer,       transfer,       lock,         lock,         map};
    begin(argv[argc - 1]);
    umask(022);
    if (chdir("arena") != 0 || mkdir("up", 0700) != 0 || stat(".", &arena) != 0)
        return 1;
    for (int file = FIRST; file < FIRST + SLOTS; file++)
        dup2(open("a", O_RDWR), file);
    for (int count = 0; count < 1500; count++)
        calls[below(COUNT(calls))]();
    return 0;
}
