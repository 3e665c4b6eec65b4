/* One learning run on a finite problem, in a process of its own, judged by exact values. */
#ifndef OPSDP_BENCH_TRIAL_H
#define OPSDP_BENCH_TRIAL_H

#include "opsdp/opsdp.h"

typedef struct task {
    const char *source; /* a built-in, or a CSV file in the data folder */
    int64_t episodes;
    int64_t horizon; /* for a file */
    const char *start;
} task;

typedef struct variant {
    const char *name;
    double follow, reward_factor;
    opsdp_mode mode;
    bool without_bonuses, rotated;
} variant;

#define DEFAULT_VARIANT ((variant){"default", -1, 1, OPSDP_REPLAY, false, false})

typedef struct trial {
    bool ran; /* false if the learner refused the budget or the size */
    /* The gap to the optimum, over 5% of min(optimal - uniform, |optimal|). Solved is at most 1. */
    double shortfall;
    double seconds, megabytes;
    int64_t episodes;
} trial;

typedef struct bench_flags {
    const char *data;
    const char *only;
    int seeds, first_seed, threads;
} bench_flags;

/* Reads DATA_FOLDER [--only TEXT] [--seeds N] [--first-seed S] [--threads N], or exits. */
bench_flags bench_parse(int count, char **arguments);

/* True if --only is a part of "group source". */
bool bench_wants(const bench_flags *flags, const char *group, const task *job);

opsdp_options bench_options(const bench_flags *flags, int seed);
opsdp_learner *bench_learn(const opsdp_problem *problem, const opsdp_options *options,
                           int64_t episodes);

/* Exits with the message unless the status is OPSDP_OK. */
void bench_require(opsdp_status status, const opsdp_error *error);

/* The seed also draws a built-in problem. */
opsdp_problem *task_open(const bench_flags *flags, const task *job, const variant *how, int seed);
trial trial_run(const bench_flags *flags, const task *job, const variant *how, int seed);

/* Over all the seeds: how many were solved, and the worst of each figure. */
typedef struct trial_summary {
    int solved;
    trial worst;
} trial_summary;

trial_summary trials_run(const bench_flags *flags, const task *job, const variant *how);

/* The problems and budgets on which replay mode is judged. */
extern const task replay_tasks[];
extern const int replay_task_count;

#endif
