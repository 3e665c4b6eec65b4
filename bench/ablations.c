/* What each part of replay mode buys, and whether units matter: seeds solved at each budget. */
#include <inttypes.h>
#include <stdio.h>

#include "support/trial.h"

static const variant variants[] = {
    {"Default", -1, 1, OPSDP_REPLAY, false, false},
    {"follow = 0", 0, 1, OPSDP_REPLAY, false, false},
    {"follow = 1", 1, 1, OPSDP_REPLAY, false, false},
    {"No bonuses", 1, 1, OPSDP_REPLAY, true, false},
    {"Paper mode", -1, 1, OPSDP_PAPER, false, false},
    {"Rewards × 10⁴", -1, 1e4, OPSDP_REPLAY, false, false},
    {"Rewards × 10⁻⁴", -1, 1e-4, OPSDP_REPLAY, false, false},
    {"Rotated", -1, 1, OPSDP_REPLAY, false, true},
};
enum {
    VARIANTS = sizeof variants / sizeof *variants
};

int main(int count, char **arguments)
{
    bench_flags flags = bench_parse(count, arguments);
    printf("| Problem | Episodes |");
    for (int column = 0; column < VARIANTS; column++)
        printf(" %s |", variants[column].name);
    printf("\n| --- | --- |");
    for (int column = 0; column < VARIANTS; column++)
        printf(" --- |");
    for (const task *job = replay_tasks; job < replay_tasks + replay_task_count; job++) {
        if (!bench_wants(&flags, "replay", job))
            continue;
        printf("\n| `%s` | %" PRId64 " |", job->source, job->episodes);
        for (int column = 0; column < VARIANTS; column++) {
            trial_summary all = trials_run(&flags, job, &variants[column]);
            if (all.worst.ran)
                printf(" %d |", all.solved);
            else
                printf(" – |");
        }
    }
    printf("\n\nOf %d seeds. A dash: the budget is less than one round.\n", flags.seeds);
    return 0;
}
