/* Reads "abcd" from standard input and from `letters`, a letter a step, and writes over the user's files. */
#include "hazard.h"
#include <dirent.h>
#include <fcntl.h>
#include <sys/stat.h>

static int letters, steps;
static FILE *journal;

static int is_listed(const char *name) {
    DIR *folder = opendir(".");
    struct dirent *entry;
    while ((entry = readdir(folder)) && strcmp(entry->d_name, name) != 0)
        continue;
    closedir(folder);
    return entry != NULL;
}

static int step(void) {
    char letter, text[16] = "";
    struct stat status;
    CHECK(read(0, &letter, 1) == 1 && letter == 'a' + steps);
    CHECK(read(letters, &letter, 1) == 1 && letter == 'a' + steps);
    steps++;

    fputc('+', journal), fflush(journal);
    CHECK(stat("journal", &status) == 0 && status.st_size == 3 + steps);

    FILE *scratch = fopen("scratch", "w+x");
    CHECK(scratch && fileno(scratch) == fileno(journal) + steps && fprintf(scratch, "%d", steps) == 1);
    rewind(scratch);
    CHECK(fgets(text, sizeof text, scratch) && atoi(text) == steps);
    CHECK(rename("scratch", "moved") == 0 && is_listed("moved") && is_listed("letters"));
    CHECK(unlink("moved") == 0);
    CHECK(!is_listed("moved") && access("moved", F_OK) == -1 && !fopen("missing/file", "w"));
    return coin();
}

int main(void) {
    letters = open("letters", O_RDONLY);
    journal = fopen("journal", "a");
    return climb(step);
}
