/* How reading a log grows with its rows.
 *
 *     build/bench/log_scaling [ROWS]
 *
 * It writes logs of ROWS and of ten times ROWS steps, with eight numbers in an observation, in
 * order and with all episodes interleaved. Each is read in a process of its own, so that memory
 * freed earlier cannot hide the peak. */
#include <inttypes.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

#include "opsdp/log.h"

enum {
    WIDTH = 8,
    LENGTH = 200,
    FACTOR = 10,
    REPEATS = 3
};

typedef struct cost {
    double seconds, megabytes;
} cost;

static void require(bool succeeded, const char *message)
{
    if (!succeeded) {
        fprintf(stderr, "log_scaling: %s\n", message);
        exit(1);
    }
}

static void write_log(const char *path, int64_t episodes, bool interleaved)
{
    FILE *file = fopen(path, "we");
    require(file != NULL, "cannot write the temporary file");
    fputs("episode,step,action,reward,done", file);
    for (int i = 0; i < 2 * WIDTH; i++)
        fprintf(file, ",%sobs_%d", i < WIDTH ? "" : "next_", i % WIDTH);
    for (int64_t row = 0; row < episodes * LENGTH; row++) {
        int64_t episode = interleaved ? row % episodes : row / LENGTH;
        int step = (int)(interleaved ? row / episodes : row % LENGTH);
        fprintf(file, "\n%" PRId64 ",%d,%d,%.4f,%d", episode, step, step % 4, cos(step),
                step == LENGTH - 1);
        for (int i = 0; i < 2 * WIDTH; i++)
            fprintf(file, ",%.7f", sin((double)(episode + step * WIDTH + i)));
    }
    require(fclose(file) == 0, "cannot write the temporary file");
}

static cost used_so_far(void)
{
    struct rusage usage;
    getrusage(RUSAGE_SELF, &usage);
    return (cost){(double)clock() / CLOCKS_PER_SEC, (double)usage.ru_maxrss * 1024 / 1e6};
}

static cost read_in_child(const char *path, int64_t episodes)
{
    int ends[2];
    cost spent;
    require(pipe(ends) == 0, "cannot make a pipe");
    fflush(stdout);
    if (fork() == 0) {
        opsdp_error error;
        opsdp_log *log;
        cost before = used_so_far();
        require(opsdp_log_read(path, NULL, &log, &error) == OPSDP_OK, error.message);
        require(log->count == episodes && log->steps == episodes * LENGTH, "rows were lost");
        cost after = used_so_far();
        spent = (cost){after.seconds - before.seconds, after.megabytes - before.megabytes};
        _exit(write(ends[1], &spent, sizeof spent) != sizeof spent);
    }
    close(ends[1]);
    require(read(ends[0], &spent, sizeof spent) == sizeof spent, "a measurement failed");
    close(ends[0]);
    wait(NULL);
    return spent;
}

static cost cost_of(const char *path, int64_t episodes, bool interleaved)
{
    write_log(path, episodes, interleaved);
    cost best = {INFINITY, 0};
    for (int i = 0; i < REPEATS; i++) {
        cost next = read_in_child(path, episodes);
        best = next.seconds < best.seconds ? next : best;
    }
    printf("%-12s %10" PRId64 " %12.3f %8.1f\n", interleaved ? "interleaved" : "in order",
           episodes * LENGTH, best.seconds, best.megabytes);
    return best;
}

int main(int argc, char **argv)
{
    int64_t episodes = (argc > 1 ? strtoll(argv[1], NULL, 10) : 100000) / LENGTH;
    require(argc <= 2 && episodes > 0, "usage: log_scaling [ROWS], with 200 rows at least");
    char path[] = "/tmp/opsdp-log-XXXXXX";
    require(close(mkstemp(path)) == 0, "cannot make a temporary file");
    printf("best of %d          rows  CPU seconds       MB\n", REPEATS);
    for (int interleaved = 0; interleaved < 2; interleaved++) {
        cost one = cost_of(path, episodes, interleaved);
        cost many = cost_of(path, FACTOR * episodes, interleaved);
        printf("%d times the rows: %.1f times the time, %.1f times the memory\n", FACTOR,
               many.seconds / one.seconds, many.megabytes / one.megabytes);
    }
    unlink(path);
    return 0;
}
