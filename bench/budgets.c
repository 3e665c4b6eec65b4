/* Whether each mode solves its problems within their budgets, and at what cost. */
#include <inttypes.h>
#include <stdio.h>

#include "support/trial.h"

static const task large_task = {"minigrid_unlock_pickup.csv", 20000, 100, "0"};

static const task paper_tasks[] = {
    {"deep-sea:size=10", 500000, 0, NULL},
    {"riverswim_mdp.csv", 20000000, 20, "0"},
    {"machine_replacement_mdp.csv", 60000000, 20, "0"},
};

static void print_row(const bench_flags *flags, const task *job, const variant *how)
{
    if (!bench_wants(flags, how->name, job))
        return;
    trial_summary all = trials_run(flags, job, how);
    printf("| %s | `%s` | %" PRId64 " | %d of %d | %.2f | %.2f | %.0f |\n", how->name, job->source,
           job->episodes, all.solved, flags->seeds, all.worst.shortfall, all.worst.seconds,
           all.worst.megabytes);
}

int main(int count, char **arguments)
{
    bench_flags flags = bench_parse(count, arguments);
    variant replay = DEFAULT_VARIANT, large = replay, paper = replay;
    replay.name = "replay";
    large.name = "large";
    paper.name = "paper";
    paper.mode = OPSDP_PAPER;
    puts("| Group | Problem | Episodes | Solved | Worst shortfall | Most seconds | Most MB |\n"
         "| --- | --- | --- | --- | --- | --- | --- |");
    for (int i = 0; i < replay_task_count; i++)
        print_row(&flags, &replay_tasks[i], &replay);
    print_row(&flags, &large_task, &large);
    for (size_t i = 0; i < sizeof paper_tasks / sizeof *paper_tasks; i++)
        print_row(&flags, &paper_tasks[i], &paper);
    return 0;
}
