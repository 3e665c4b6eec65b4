#include "support/trial.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

#include "problems/transform.h"
#include "run/run.h"

const task replay_tasks[] = {
    {"deep-sea:size=10", 60, 0, NULL},
    {"deep-sea:size=50", 300, 0, NULL},
    {"deep-sea:size=100", 600, 0, NULL},
    {"deep-sea:size=20,stochastic", 2000, 0, NULL},
    {"lock:horizon=20,actions=10", 600, 0, NULL},
    {"corridors:stages=5", 400, 0, NULL},
    {"riverswim_mdp.csv", 100, 20, "0"},
    {"machine_replacement_mdp.csv", 1000, 20, "0"},
    {"inventory1.csv", 300, 20, "10"},
    {"ruin.csv", 4000, 20, "5"},
    {"minigrid_empty_16x16.csv", 200, 100, "0"},
    {"linear:states=1000,d=10,actions=4,horizon=10", 5000, 0, NULL},
    {"decoy:states=1000,d=10,actions=4,horizon=10", 5000, 0, NULL},
};
const int replay_task_count = sizeof replay_tasks / sizeof *replay_tasks;

bench_flags bench_parse(int count, char **arguments)
{
    bench_flags flags = {count > 1 ? arguments[1] : NULL, "", 10, 0, 0};
    bool understood = count > 1 && count % 2 == 0;
    for (int i = 2; understood && i < count; i += 2) {
        int number = (int)strtol(arguments[i + 1], NULL, 10);
        if (strcmp(arguments[i], "--only") == 0)
            flags.only = arguments[i + 1];
        else if (strcmp(arguments[i], "--seeds") == 0)
            flags.seeds = number;
        else if (strcmp(arguments[i], "--first-seed") == 0)
            flags.first_seed = number;
        else if (strcmp(arguments[i], "--threads") == 0)
            flags.threads = number;
        else
            understood = false;
    }
    if (!understood) {
        fprintf(stderr,
                "usage: %s DATA_FOLDER [--only TEXT] [--seeds N] [--first-seed S] "
                "[--threads N]\n",
                arguments[0]);
        exit(2);
    }
    setvbuf(stdout, NULL, _IONBF, 0);
    return flags;
}

bool bench_wants(const bench_flags *flags, const char *group, const task *job)
{
    char name[256];
    snprintf(name, sizeof name, "%s %s", group, job->source);
    return strstr(name, flags->only) != NULL;
}

opsdp_options bench_options(const bench_flags *flags, int seed)
{
    opsdp_options options = opsdp_defaults();
    options.seed = (uint64_t)seed;
    options.threads = flags->threads;
    return options;
}

opsdp_learner *bench_learn(const opsdp_problem *problem, const opsdp_options *options,
                           int64_t episodes)
{
    opsdp_learner *learner;
    opsdp_error error;
    bench_require(opsdp_learner_create(problem, options, &learner, &error), &error);
    bench_require(opsdp_learn(learner, episodes, 0, &error), &error);
    return learner;
}

void bench_require(opsdp_status status, const opsdp_error *error)
{
    if (status == OPSDP_OK)
        return;
    fprintf(stderr, "%s\n", error->message);
    exit(1);
}

opsdp_problem *task_open(const bench_flags *flags, const task *job, const variant *how, int seed)
{
    char source[4096];
    if (job->horizon)
        snprintf(source, sizeof source, "%s/%s", flags->data, job->source);
    else
        snprintf(source, sizeof source, "%s,seed=%d", job->source, seed);
    opsdp_source_options options = opsdp_source_defaults();
    options.horizon = job->horizon;
    options.start = job->start;
    opsdp_problem *problem, *changed;
    opsdp_error error;
    bench_require(opsdp_problem_open(source, &options, &problem, &error), &error);
    if (how->reward_factor == 1 && !how->rotated)
        return problem;
    bench_require(problem_transform(problem, how->reward_factor, how->rotated ? seed + 1U : 0,
                                    &changed, &error),
                  &error);
    opsdp_problem_free(problem);
    return changed;
}

static trial learn_and_judge(const bench_flags *flags, const task *job, const variant *how,
                             int seed)
{
    opsdp_problem *problem = task_open(flags, job, how, seed);
    opsdp_options options = bench_options(flags, seed);
    options.mode = how->mode;
    options.follow = how->follow;
    opsdp_learner *learner;
    opsdp_policy *policy;
    opsdp_error error;
    double start = seconds_now(), optimal, uniform, value;
    bench_require(opsdp_learner_create(problem, &options, &learner, &error), &error);
    learner->without_bonuses = how->without_bonuses;
    opsdp_status status = opsdp_learn(learner, job->episodes, 0, &error);
    trial result = {status == OPSDP_OK, .seconds = seconds_now() - start,
                    .episodes = learner->totals.episodes};
    bench_require(status == OPSDP_BAD_INPUT ? OPSDP_OK : status, &error);
    bench_require(opsdp_learner_policy(learner, &policy, &error), &error);
    bench_require(opsdp_solve(problem, &optimal, &uniform, &error), &error);
    bench_require(opsdp_exact_value(problem, policy, &value, &error), &error);
    result.shortfall = (optimal - value) / (0.05 * fmin(optimal - uniform, fabs(optimal)));
    opsdp_policy_free(policy);
    opsdp_learner_free(learner);
    opsdp_problem_free(problem);
    return result;
}

trial trial_run(const bench_flags *flags, const task *job, const variant *how, int seed)
{
    int ends[2];
    trial result = {0};
    pid_t child = pipe(ends) == 0 ? fork() : -1;
    if (child == 0) {
        result = learn_and_judge(flags, job, how, seed);
        _exit(write(ends[1], &result, sizeof result) != sizeof result);
    }
    struct rusage usage;
    int status;
    if (child < 0 || wait4(child, &status, 0, &usage) != child || status != 0 ||
        read(ends[0], &result, sizeof result) != sizeof result) {
        fprintf(stderr, "%s, seed %d: the run failed\n", job->source, seed);
        exit(1);
    }
    close(ends[0]);
    close(ends[1]);
    result.megabytes = (double)usage.ru_maxrss / 1024;
    return result;
}

trial_summary trials_run(const bench_flags *flags, const task *job, const variant *how)
{
    trial_summary all = {0};
    for (int seed = flags->first_seed; seed < flags->first_seed + flags->seeds; seed++) {
        trial one = trial_run(flags, job, how, seed);
        all.solved += one.ran && one.shortfall <= 1;
        all.worst =
            (trial){all.worst.ran || one.ran, fmax(all.worst.shortfall, one.shortfall),
                    fmax(all.worst.seconds, one.seconds), fmax(all.worst.megabytes, one.megabytes),
                    MAX(all.worst.episodes, one.episodes)};
    }
    return all;
}
