/* How often the misfit check fires where it should and where it should not, and how often the
 * reported interval holds the exact value. --seeds scales every row. */
#include <inttypes.h>
#include <jansson.h>
#include <math.h>
#include <stdio.h>

#include "opsdp/inspect.h"
#include "support/trial.h"

typedef struct alarm_task {
    const char *name;
    task job;
    int64_t rollouts; /* above 0 for paper mode */
    double seeds;     /* for each of --seeds */
} alarm_task;

static const alarm_task alarm_tasks[] = {
    {"paper", {"decoy:d=5,actions=3,horizon=4", 0, 0, NULL}, 32000, 0.3},
    {"paper", {"linear:d=5,actions=3,horizon=4", 0, 0, NULL}, 32000, 10},
    {"replay", {"decoy:d=5,actions=3,horizon=4", 100000, 0, NULL}, 0, 2},
    {"replay", {"corridors:stages=5", 100000, 0, NULL}, 0, 2},
    {"replay", {"linear:states=1000,d=10,actions=4,horizon=10", 100000, 0, NULL}, 0, 2},
};

typedef struct alarm_counts {
    int runs, warned, updated;
    int64_t vectors, valid;
    int64_t corridors, truncated_corridors, truncated_cores;
    double truncated_range; /* the largest true range of a truncated state */
} alarm_counts;

static int64_t number_at(const json_t *object, const char *field)
{
    return json_integer_value(json_object_get(object, field));
}

/* Compares a run's vectors and truncation with the truth. A decoy's odd steps are its corridors. */
static void count_against_truth(const opsdp_problem *problem, const char *run, alarm_counts *counts)
{
    opsdp_inspect_options options = opsdp_inspect_defaults();
    options.run = run;
    char *text;
    opsdp_error error;
    bench_require(opsdp_inspect(problem, &options, &text, &error), &error);
    json_t *truth = json_loads(text, 0, NULL), *item;
    size_t i;
    json_array_foreach(json_object_get(json_object_get(truth, "run"), "vectors"), i, item)
    {
        counts->vectors++;
        counts->valid += json_is_true(json_object_get(item, "valid"));
    }
    json_array_foreach(json_object_get(truth, "layers"), i, item)
    {
        counts->corridors += i % 2 ? number_at(item, "reachable") : 0;
        *(i % 2 ? &counts->truncated_corridors : &counts->truncated_cores) +=
            number_at(item, "truncated_states");
        counts->truncated_range =
            fmax(counts->truncated_range,
                 json_number_value(json_object_get(item, "largest_truncated_range")));
    }
    json_decref(truth);
    opsdp_text_free(text);
}

static void count_run(const bench_flags *flags, const alarm_task *row, int seed,
                      alarm_counts *counts)
{
    opsdp_problem *problem = task_open(flags, &row->job, &DEFAULT_VARIANT, seed);
    opsdp_options options = bench_options(flags, seed);
    options.mode = row->rollouts ? OPSDP_PAPER : OPSDP_REPLAY;
    options.rollouts = row->rollouts;
    opsdp_learner *learner = bench_learn(problem, &options, row->job.episodes);
    char *run;
    opsdp_error error;
    bench_require(opsdp_learner_report(learner, &run, &error), &error);
    json_t *report = json_loads(run, 0, NULL);
    bool updated = json_array_size(json_object_get(report, "preconditioner")) > 0;
    counts->runs++;
    counts->updated += updated;
    counts->warned += json_array_size(json_object_get(report, "warnings")) > 0;
    if (updated)
        count_against_truth(problem, run, counts);
    json_decref(report);
    opsdp_text_free(run);
    opsdp_learner_free(learner);
    opsdp_problem_free(problem);
}

static void print_alarms(const bench_flags *flags, const alarm_task *row)
{
    alarm_counts counts = {0};
    for (int i = 0; i < row->seeds * flags->seeds; i++)
        count_run(flags, row, flags->first_seed + i, &counts);
    printf("| %s | `%s` | %d | %d | %d | %" PRId64 " of %" PRId64 " | %" PRId64 " of %" PRId64
           " | %" PRId64 " | %.3f |\n",
           row->name, row->job.source, counts.runs, counts.warned, counts.updated, counts.valid,
           counts.vectors, counts.truncated_corridors, counts.corridors, counts.truncated_cores,
           counts.truncated_range);
}

static void print_intervals(const bench_flags *flags, const task *job)
{
    opsdp_problem *problem = task_open(flags, job, &DEFAULT_VARIANT, 0);
    int held = 0, runs = 10 * flags->seeds;
    double widest = 0;
    for (int seed = flags->first_seed; seed < flags->first_seed + runs; seed++) {
        opsdp_options options = bench_options(flags, seed);
        opsdp_learner *learner = bench_learn(problem, &options, job->episodes);
        opsdp_policy *policy;
        opsdp_estimate found;
        opsdp_error error;
        double exact;
        bench_require(opsdp_learner_policy(learner, &policy, &error), &error);
        bench_require(opsdp_evaluate(problem, policy, 0, &options, &found, &error), &error);
        bench_require(opsdp_exact_value(problem, policy, &exact, &error), &error);
        held += found.low <= exact && exact <= found.high;
        widest = fmax(widest, (found.high - found.low) / fabs(exact));
        opsdp_policy_free(policy);
        opsdp_learner_free(learner);
    }
    printf("\n`%s`: the interval held the exact value in %d of %d runs, and was at most %.1f%% of "
           "it wide.\n",
           job->source, held, runs, 100 * widest);
    opsdp_problem_free(problem);
}

int main(int count, char **arguments)
{
    bench_flags flags = bench_parse(count, arguments);
    puts("| Mode | Problem | Runs | Warned | Updated W | Valid vectors | Corridors truncated | "
         "Cores truncated | Their largest range |\n"
         "| --- | --- | --- | --- | --- | --- | --- | --- | --- |");
    for (size_t i = 0; i < sizeof alarm_tasks / sizeof *alarm_tasks; i++)
        if (bench_wants(&flags, alarm_tasks[i].name, &alarm_tasks[i].job))
            print_alarms(&flags, &alarm_tasks[i]);
    const task inventory = {"inventory1.csv", 300, 20, "10"};
    if (bench_wants(&flags, "interval", &inventory))
        print_intervals(&flags, &inventory);
    return 0;
}
