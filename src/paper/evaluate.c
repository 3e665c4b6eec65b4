#include "paper/evaluate.h"

#include "policy/policy.h"

typedef struct evaluation {
    const opsdp_policy *policy;
    observation_shape shape;
    moments *returns;
} evaluation;

static int32_t act(const void *context, void *scratch, int32_t group, episode *so_far,
                   const double *observation, random_stream *random)
{
    (void)scratch, (void)group, (void)random;
    const evaluation *work = context;
    return act_by_policy(work->policy, &work->shape, so_far, observation);
}

static void record(const void *context, void *scratch, int32_t group, const episode *played,
                   buffer *out)
{
    (void)scratch, (void)group;
    const evaluation *work = context;
    if (out->size == 0)
        buffer_append(out, &(moments){0}, sizeof(moments));
    if (!out->failed)
        moments_add((moments *)out->data, episode_score(played, work->policy->objective));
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
    evaluation work = {policy, observation_shape_of(source->world), returns};
    sample_job job = {.purpose = purpose,
                      .first_episode = first,
                      .groups = 1,
                      .rollouts = count,
                      .step_limit = policy->horizon,
                      .past = policy->past,
                      .context = &work,
                      .act = act,
                      .record = record,
                      .take = take};
    return sample(source, &job, totals, error);
}
