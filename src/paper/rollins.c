#include "paper/rollins.h"

#include <string.h>

#include "paper/paper_params.h"

/* Writes the rules of one roll-in into plan[0 .. layer - 1], which start as NULL. */
static void compose(const paper_state *paper, design_origin at, const greedy_rule **plan)
{
    while (at.layer > 0 && at.entry > 0) {
        const paper_round *round = &paper->rounds[at.entry - 1];
        int32_t last = at.layer - 1;
        plan[last] = &round->directions[last];
        at = round->origins[last];
        for (int32_t step = at.layer; step < last; step++)
            plan[step] = &round->greedy[step];
    }
}

static int32_t act(const void *context, void *scratch, int32_t group, episode *so_far,
                   const double *observation, random_stream *random)
{
    (void)scratch;
    const rollins *plans = context;
    const greedy_rule *rule = plans->plans[(int64_t)group * plans->horizon + so_far->length];
    const bool *mask = observation_mask(&plans->shape, observation);
    return rule ? rule_action(rule, plans->map, observation, mask)
                : random_allowed(random, mask, plans->shape.actions);
}

opsdp_status rollins_prepare(arena *owner, const opsdp_learner *learner, int32_t layer,
                             bool random_at_layer, rollins *plans, sample_job *job,
                             opsdp_error *error)
{
    const paper_state *paper = learner->state;
    const greedy_rule *greedy = current_round(learner)->greedy;
    int32_t horizon = learner_horizon(learner), groups = rollin_count(learner, layer);
    int64_t size = (int64_t)groups * horizon;
    *plans = (rollins){learner->map, observation_shape_of(learner->world), horizon,
                       NEW(owner, const greedy_rule *, size)};
    TRY(arena_status(owner, error));
    int32_t first_greedy = layer + random_at_layer;
    for (int32_t entry = 0; entry < groups; entry++) {
        const greedy_rule **plan = plans->plans + (int64_t)entry * horizon;
        compose(paper, (design_origin){layer, entry}, plan);
        for (int32_t step = first_greedy; step < horizon; step++)
            plan[step] = &greedy[step];
    }
    *job = learner_job(learner, paper->rollouts, plans);
    job->groups = groups;
    job->act = act;
    if (learner->ranks && first_greedy < horizon)
        job->agreement = hash_bytes(0, greedy[first_greedy].weights,
                                    sizeof(double) * feature_dimension(learner->map));
    return OPSDP_OK;
}

size_t tally_scratch(double keys)
{
    return keys <= MOST_TALLY_KEYS ? sizeof(uint32_t) * (size_t)keys : 0;
}

tally_row *tally_append(buffer *out, size_t row_size, const observation_shape *shape,
                        const double *observation, int64_t key, int32_t label)
{
    tally_row *row = buffer_extend(out, row_size);
    if (!row)
        return NULL;
    *row = (tally_row){key, 1, label};
    memcpy(row + 1, observation, shape->bytes);
    memset((char *)(row + 1) + shape->bytes, 0, row_size - sizeof *row - shape->bytes);
    return row;
}
