/* How replay mode's episodes grow with the states, and its time and memory with the episodes. */
#include <inttypes.h>
#include <math.h>
#include <stdio.h>

#include "support/trial.h"

/* The least budget, in steps of sqrt(2), from which on nine seeds in ten are solved twice running.
 */
static int64_t episodes_to_solve(const bench_flags *flags, task job)
{
    int64_t first = 0;
    for (int rung = 0; rung < 24; rung++) {
        job.episodes = lround(25 * pow(2, rung / 2.0));
        bool solved = 10 * trials_run(flags, &job, &DEFAULT_VARIANT).solved >= 9 * flags->seeds;
        if (solved && first)
            return first;
        first = solved ? job.episodes : 0;
    }
    return -1;
}

int main(int count, char **arguments)
{
    bench_flags flags = bench_parse(count, arguments);
    const task sizes[] = {{.source = "linear:states=10"},
                          {.source = "linear:states=100"},
                          {.source = "linear:states=1000"},
                          {.source = "linear:states=10000"}};
    puts("| Problem | Episodes to solve |\n| --- | --- |");
    for (size_t i = 0; i < sizeof sizes / sizeof *sizes; i++)
        if (bench_wants(&flags, "states", &sizes[i]))
            printf("| `%s` | %" PRId64 " |\n", sizes[i].source,
                   episodes_to_solve(&flags, sizes[i]));

    const task lengths[] = {{"inventory1.csv", 20000, 20, "10"},
                            {"linear:states=1000", 10000, 0, NULL},
                            {"corridors:stages=5", 20000, 0, NULL}};
    puts("\n| Problem | Episodes | Seconds | MB | Time at 10× | Memory at 10× |\n"
         "| --- | --- | --- | --- | --- | --- |");
    for (size_t i = 0; i < sizeof lengths / sizeof *lengths; i++) {
        if (!bench_wants(&flags, "episodes", &lengths[i]))
            continue;
        task longer = lengths[i];
        longer.episodes *= 10;
        trial one = trial_run(&flags, &lengths[i], &DEFAULT_VARIANT, flags.first_seed);
        trial ten = trial_run(&flags, &longer, &DEFAULT_VARIANT, flags.first_seed);
        printf("| `%s` | %" PRId64 " | %.2f | %.0f | %.1f× | %.1f× |\n", longer.source,
               one.episodes, one.seconds, one.megabytes, ten.seconds / one.seconds,
               ten.megabytes / one.megabytes);
    }
    return 0;
}
