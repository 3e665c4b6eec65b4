#include "learn/evaluate.h"

#include <inttypes.h>

#include "learn/fronts.h"
#include "learn/options.h"
#include "policy/policy.h"

/* Left to choose, an estimate starts with FIRST_EPISODES, and doubles them until its interval is
 * within 1% of the value on either side, or a ceiling is near. */
enum {
    FIRST_EPISODES = 1000,
    MOST_EPISODES = 8000,
    MOST_STEPS = 2000000,
    FEWEST_EPISODES = 100
};

typedef struct evaluation {
    const opsdp_policy *policy;
    sighting_shape shape;
    moments *returns;
} evaluation;

static int32_t act(const void *context, void *scratch, int32_t group, episode *so_far,
                   const double *sighting, random_stream *random)
{
    (void)scratch, (void)group, (void)random;
    const evaluation *work = context;
    return policy_choose(work->policy, sighting, so_far->length,
                         sighting_mask(&work->shape, sighting));
}

static void record(const void *context, void *scratch, int32_t group, const episode *played,
                   buffer *out)
{
    (void)context, (void)scratch, (void)group;
    if (out->size == 0)
        buffer_append(out, &(moments){0}, sizeof(moments));
    if (!out->failed)
        moments_add((moments *)out->data, episode_return(played, 0));
}

static opsdp_status take(void *context, int32_t group, const char *bytes, size_t size,
                         opsdp_error *error)
{
    (void)group, (void)size, (void)error;
    moments_merge(((evaluation *)context)->returns, (const moments *)bytes);
    return OPSDP_OK;
}

opsdp_status evaluate_policy(sampler *source, const opsdp_policy *policy, random_purpose purpose,
                             int64_t first, int64_t count, moments *returns, sample_totals *totals,
                             opsdp_error *error)
{
    evaluation work = {policy, sighting_shape_of(source->world), returns};
    sample_job job = {.purpose = purpose,
                      .first_episode = first,
                      .groups = 1,
                      .rollouts = count,
                      .step_limit = policy->horizon,
                      .context = &work,
                      .act = act,
                      .record = record,
                      .take = take};
    return sample(source, &job, totals, error);
}

typedef struct reporter {
    const opsdp_options *options;
    const sampler *source;
    const sample_totals *totals;
} reporter;

static bool report(void *context)
{
    const reporter *to = context;
    opsdp_progress progress = {MAX(to->totals->episodes, to->source->episodes_done),
                               to->totals->steps, 0, NAN};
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
