/* A policy's lead over its baseline, from pairs of episodes with the same random numbers. */
#include <inttypes.h>

#include "core/statistics.h"
#include "opsdp/baseline.h"
#include "policy/baseline_policy.h"
#include "run/options.h"
#include "sample/sampler.h"

typedef struct scoring {
    const opsdp_policy *policy;
    observation_shape shape;
    objective goal;
    buffer scores; /* of the episodes, in their order */
} scoring;

static int32_t act(const void *context, void *scratch, int32_t group, episode *so_far,
                   const double *observation, random_stream *random)
{
    (void)scratch, (void)group, (void)random;
    const scoring *work = context;
    return act_by_policy(work->policy, &work->shape, so_far, observation);
}

static void record(const void *context, void *scratch, int32_t group, const episode *played,
                   buffer *out)
{
    (void)scratch, (void)group;
    double score = episode_score(played, ((const scoring *)context)->goal);
    buffer_append(out, &score, sizeof score);
}

static opsdp_status take(void *context, int32_t group, const char *bytes, size_t size,
                         opsdp_error *error)
{
    (void)group;
    buffer *scores = &((scoring *)context)->scores;
    buffer_append(scores, bytes, size);
    return buffer_status(scores, error);
}

static bool report(void *context)
{
    const opsdp_options *options = context;
    return options->progress(options->progress_context, &(opsdp_progress){.recent_return = NAN});
}

static opsdp_estimate estimate_of(const moments *values, const sample_totals *totals)
{
    opsdp_estimate found = {values->mean, .episodes = totals->episodes, .steps = totals->steps};
    moments_interval(values, &found.low, &found.high);
    return found;
}

static opsdp_status play_pairs(sampler *source, scoring *work, const opsdp_policy *follower,
                               int64_t episodes, opsdp_estimate *value, opsdp_estimate *gain,
                               opsdp_error *error)
{
    sample_job job = {.purpose = RANDOM_EVALUATION,
                      .groups = 1,
                      .rollouts = episodes,
                      .step_limit = work->policy->horizon,
                      .context = work,
                      .act = act,
                      .record = record,
                      .take = take};
    sample_totals totals = {0};
    TRY(sample(source, &job, &totals, error));
    sample_totals own = totals;
    work->policy = follower;
    TRY(sample(source, &job, &totals, error));
    const double *scores = (const double *)work->scores.data;
    moments returns = {0}, leads = {0};
    for (int64_t i = 0; i < episodes; i++) {
        moments_add(&returns, scores[i]);
        moments_add(&leads, scores[i] - scores[episodes + i]);
    }
    *value = estimate_of(&returns, &own);
    *gain = estimate_of(&leads, &totals);
    return OPSDP_OK;
}

opsdp_status opsdp_evaluate_gain(const opsdp_problem *problem, const opsdp_policy *policy,
                                 int64_t episodes, const opsdp_options *options,
                                 opsdp_estimate *value, opsdp_estimate *gain, opsdp_error *error)
{
    const environment *world = problem_environment(problem);
    opsdp_options settings;
    TRY(options_adopt(options, &settings, error));
    if (!world->baseline || !policy->baseline)
        return BAD_INPUT(error, "a gain needs a problem and a policy that have a baseline");
    TRY(policy_check_fits(policy, world, error));
    if (episodes < 2 || episodes > MOST_COUNT)
        return BAD_INPUT(
            error, "an estimate with an interval needs 2 to 2^53 episodes, not %" PRId64, episodes);
    watch caller = {settings.progress ? report : NULL, &settings, .deferred = false};
    SCOPED_POOL(workers, settings.threads, &caller);
    sampler source = {.world = world, .seed = settings.seed, .workers = &workers};
    opsdp_policy *follower;
    TRY(policy_before_learning(world, &follower, error));
    policy_follow_baseline(follower);
    scoring work = {policy, observation_shape_of(world), policy->objective, {0}};
    opsdp_status status = play_pairs(&source, &work, follower, episodes, value, gain, error);
    buffer_free(&work.scores);
    opsdp_policy_free(follower);
    return status;
}
