/* A policy's value on fresh episodes, with an interval. */
#include <inttypes.h>

#include "learner/fronts.h"
#include "paper/evaluate.h"
#include "policy/policy.h"
#include "run/options.h"

/* Left to choose, an estimate starts with FIRST_EPISODES, and doubles them until its interval is
 * within 1% of the value on either side, or a ceiling is near. */
enum {
    FIRST_EPISODES = 1000,
    MOST_EPISODES = 8000,
    MOST_STEPS = 2000000,
    FEWEST_EPISODES = 100
};

typedef struct reporter {
    const opsdp_options *options;
    const sampler *source;
    const sample_totals *totals;
} reporter;

static bool report(void *context)
{
    const reporter *to = context;
    opsdp_progress progress = {
        MAX(to->totals->episodes, to->source->episodes_done), to->totals->steps, 0, NAN, NAN, NAN};
    return to->options->progress(to->options->progress_context, &progress);
}

opsdp_status evaluate_fresh(const opsdp_problem *problem, const opsdp_policy *policy,
                            int64_t episodes, const opsdp_options *options, const cluster *ranks,
                            opsdp_estimate *estimate, opsdp_error *error)
{
    const environment *world = problem_environment(problem);
    opsdp_options settings;
    TRY(options_adopt(options, &settings, error));
    TRY(policy_check_fits(policy, world, error));
    if (episodes < 0 || episodes == 1 || episodes > MOST_COUNT)
        return BAD_INPUT(
            error, "an estimate with an interval needs 2 to 2^53 episodes, not %" PRId64, episodes);
    sample_totals totals = {0};
    reporter to = {&settings, NULL, &totals};
    watch caller = {settings.progress ? report : NULL, &to, .deferred = ranks != NULL};
    SCOPED_POOL(workers, settings.threads, &caller);
    sampler source = {world, settings.seed, &workers, ranks, 0};
    to.source = &source;

    moments returns = {0};
    int64_t affordable = MAX(FEWEST_EPISODES, MOST_STEPS / policy->horizon);
    int64_t batch = episodes ? episodes : MIN(FIRST_EPISODES, affordable);
    double low, high;
    do {
        TRY(evaluate_policy(&source, policy, RANDOM_EVALUATION, totals.episodes, batch, &returns,
                            &totals, error));
        moments_interval(&returns, &low, &high);
        batch = totals.episodes;
    } while (!episodes && high - low > 0.02 * fabs(returns.mean) && returns.squares > 0 &&
             2 * totals.episodes <= MOST_EPISODES && 2 * totals.steps <= MOST_STEPS);
    *estimate = (opsdp_estimate){returns.mean, low, high, totals.episodes, totals.steps};
    return OPSDP_OK;
}

opsdp_status opsdp_evaluate(const opsdp_problem *problem, const opsdp_policy *policy,
                            int64_t episodes, const opsdp_options *options,
                            opsdp_estimate *estimate, opsdp_error *error)
{
    return evaluate_fresh(problem, policy, episodes, options, NULL, estimate, error);
}
