/* What truncated bonuses buy: episodes to solve the nuisance problem against its number of colours,
 * as CSV for nuisance_plot.py. One learner is given ever higher ceilings until its policy solves
 * the problem. docs/inspect.md has the results. */
#include <inttypes.h>
#include <jansson.h>
#include <stdio.h>
#include <stdlib.h>

#include "support/trial.h"

enum {
    FEWEST_COLOURS = 16,
    MOST_COLOURS = 256,
    FIRST_CEILING = 8,
    LAST_CEILING = 20000
};

static const double CEILING_GROWTH = 1.2;

/* The optimum is 1, and acting at random earns under 0.001. */
static const double SOLVED = 0.951;

static const struct family {
    const char *name, *parameters;
    bool needs_misfit_test; /* before a dead end is truncated */
} FAMILIES[] = {{"Colours of states", "contrast=0.001", false},
                {"Colours of states with noise", "contrast=0.001,noise=1", false},
                {"Colours of actions", "contrast=1", true},
                {"Rare colours of actions", "contrast=1,rare", true}};

/* At contrast 1 the first W gives a dead end a proxy of 12.7, and a fork at least 13.5. So a
 * threshold between them truncates just what a perfect preconditioner would. */
static const struct learner_kind {
    const char *name;
    double range_threshold; /* 0 for the default */
    bool told;
} KINDS[] = {{"Truncation", 0, false}, {"No truncation", 1e-100, false}, {"Told", 13, true}};

static double policy_value(const opsdp_problem *problem, const opsdp_learner *learner)
{
    opsdp_error error;
    opsdp_policy *policy;
    double value;
    bench_require(opsdp_learner_policy(learner, &policy, &error), &error);
    bench_require(opsdp_exact_value(problem, policy, &value, &error), &error);
    opsdp_policy_free(policy);
    return value;
}

static size_t vector_count(const opsdp_learner *learner)
{
    opsdp_error error;
    char *text;
    bench_require(opsdp_learner_report(learner, &text, &error), &error);
    json_t *report = json_loads(text, 0, NULL);
    size_t count = json_array_size(json_object_get(report, "preconditioner"));
    json_decref(report);
    opsdp_text_free(text);
    return count;
}

static void run(const struct family *family, int colours, const struct learner_kind *kind, int seed)
{
    char source[128];
    snprintf(source, sizeof source, "nuisance:colours=%d,%s,seed=%d", colours, family->parameters,
             seed);
    opsdp_error error;
    opsdp_problem *problem;
    bench_require(opsdp_problem_open(source, NULL, &problem, &error), &error);
    opsdp_options options = bench_options(&(bench_flags){.threads = 1}, seed);
    if (kind->range_threshold > 0)
        options.range_threshold = kind->range_threshold;

    int64_t ceiling = FIRST_CEILING;
    opsdp_learner *learner = bench_learn(problem, &options, ceiling);
    while (policy_value(problem, learner) < SOLVED && ceiling < LAST_CEILING) {
        ceiling = (int64_t)(CEILING_GROWTH * (double)ceiling) + 1;
        bench_require(opsdp_learn(learner, ceiling, 0, &error), &error);
    }
    printf("%s,%d,%s,%d,%" PRId64 ",%d,%zu\n", family->name, colours, kind->name, seed, ceiling,
           policy_value(problem, learner) >= SOLVED, vector_count(learner));
    fflush(stdout);
    opsdp_learner_free(learner);
    opsdp_problem_free(problem);
}

int main(int count, char **arguments)
{
    long seeds = count > 1 ? strtol(arguments[1], NULL, 10) : 10;
    long first = count > 2 ? strtol(arguments[2], NULL, 10) : 0;
    if (count > 3 || seeds < 1 || first < 0) {
        fprintf(stderr, "usage: %s [SEEDS [FIRST_SEED]]\n", arguments[0]);
        return 2;
    }
    printf("family,colours,learner,seed,episodes,solved,vectors\n");
    for (int colours = FEWEST_COLOURS; colours <= MOST_COLOURS; colours *= 2)
        for (size_t i = 0; i < sizeof FAMILIES / sizeof *FAMILIES; i++)
            for (size_t k = 0; k < sizeof KINDS / sizeof *KINDS; k++)
                for (long seed = first; seed < first + seeds; seed++)
                    if (FAMILIES[i].needs_misfit_test || !KINDS[k].told)
                        run(&FAMILIES[i], colours, &KINDS[k], (int)seed);
    return 0;
}
