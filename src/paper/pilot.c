#include "paper/pilot.h"

#include "paper/earnings.h"
#include "paper/paper_params.h"
#include "paper/schedule.h"

static int32_t act(const void *context, void *scratch, int32_t group, episode *so_far,
                   const double *observation, random_stream *random)
{
    (void)scratch, (void)group, (void)so_far;
    const observation_shape *shape = &((const state_table *)context)->shape;
    return random_allowed(random, observation_mask(shape, observation), shape->actions);
}

static void record(const void *context, void *scratch, int32_t group, const episode *played,
                   buffer *out)
{
    (void)scratch, (void)group;
    const state_table *seen = context;
    buffer_append(out, played->observations, seen->shape.bytes * (size_t)played->length);
}

static opsdp_status take(void *context, int32_t group, const char *bytes, size_t size,
                         opsdp_error *error)
{
    (void)group;
    state_table *seen = context;
    for (size_t offset = 0; offset < size; offset += seen->shape.bytes)
        if (states_add(seen, (const double *)(bytes + offset)) < 0)
            return NO_MEMORY(error);
    return OPSDP_OK;
}

opsdp_status calibrate_by_pilot(opsdp_learner *learner, opsdp_error *error)
{
    __attribute__((cleanup(states_free))) state_table seen =
        states_open(observation_shape_of(learner->world));
    int64_t episodes = MIN(PILOT_EPISODES, episodes_affordable(learner) / PILOT_SHARE);
    if (episodes == 0)
        return BAD_INPUT(
            error,
            "the budget is too small for paper mode, which takes at least %d episodes, and %.0f "
            "for its first round with %d roll-outs: raise it, or use replay mode",
            PILOT_SHARE, FEWEST_USEFUL_ROLLOUTS * cost_of_rounds(learner, 0, 1),
            FEWEST_USEFUL_ROLLOUTS);
    sample_job job = learner_job(learner, episodes, &seen);
    job.act = act;
    job.record = record;
    job.take = take;
    sample_totals totals = learner->totals;
    moments earned = {0};
    TRY(sample_earning(learner->source, &job, &totals, &earned, error));
    TRY(learner_calibrate(learner, (const state_table *[]){&seen}, 1, USUAL_DRAW, error));
    count_stage(learner, totals, earned);
    return OPSDP_OK;
}
