#include "problems/transform.h"

#include <string.h>

#include "core/linalg.h"
#include "mdp/builder.h"

enum {
    MOST_REFLECTIONS = 64 /* bounds the cost for wide features */
};

/* A product of reflections in random planes. It uses no BLAS, whose bits vary with the CPU. */
opsdp_status rotate_features(feature_table *table, random_stream *random, opsdp_error *error)
{
    SCRATCH(scratch);
    int32_t width = table->width, count = MIN(2 * width, MOST_REFLECTIONS);
    int32_t size = count * width;
    double *normals = NEW(&scratch, double, size);
    TRY(arena_status(&scratch, error));
    for (double *normal = normals; normal < normals + size; normal += width) {
        for (int32_t i = 0; i < width; i++)
            normal[i] = random_normal(random);
        double length = sqrt(dot(normal, normal, width));
        for (int32_t i = 0; i < width; i++)
            normal[i] /= length;
    }
    for (int64_t row = 0; row < table->states * table->rows; row++) {
        double *values = table->values + row * width;
        for (const double *normal = normals; normal < normals + size; normal += width) {
            double twice = 2 * dot(normal, values, width);
            for (int32_t i = 0; i < width; i++)
                values[i] -= twice * normal[i];
        }
    }
    return OPSDP_OK;
}

static void copy_pair(const finite_mdp *mdp, int32_t state, int64_t pair, double reward_factor,
                      mdp_builder *rows)
{
    int64_t from = mdp->state_ids[state], action = mdp->action_ids[mdp->pair_action[pair]];
    outcome_span span = finite_outcomes(mdp, pair);
    for (const finite_outcome *outcome = span.begin; outcome < span.end; outcome++) {
        double reward = reward_factor * outcome->reward;
        if (outcome->target < mdp->states)
            builder_add(rows, from, action, mdp->state_ids[outcome->target], outcome->probability,
                        reward);
        else
            builder_add_to_hub(rows, from, action, outcome->target - mdp->states,
                               outcome->probability, reward);
    }
}

static void copy_rows(const finite_mdp *mdp, double reward_factor, mdp_builder *rows)
{
    for (int32_t state = 0; state < mdp->states; state++)
        for (int64_t pair = mdp->first_pair[state]; pair < mdp->first_pair[state + 1]; pair++)
            copy_pair(mdp, state, pair, reward_factor, rows);
    for (int32_t hub = 0; hub <= mdp->hubs; hub++) {
        outcome_span span = finite_outcomes(mdp, mdp->pairs + hub);
        for (const finite_outcome *outcome = span.begin; outcome < span.end; outcome++) {
            int64_t id = mdp->state_ids[outcome->target];
            if (hub < mdp->hubs)
                builder_add_from_hub(rows, hub, id, outcome->probability);
            else
                builder_start(rows, id, outcome->probability);
        }
    }
}

static opsdp_status copy_features(const finite_mdp *mdp, uint64_t rotation, finite_mdp *copy,
                                  opsdp_error *error)
{
    const feature_table *table = mdp->features;
    if (!table)
        return OPSDP_OK;
    TRY(feature_table_create(copy->states, copy->actions, table->per_action, table->width,
                             &copy->features, error));
    for (int32_t state = 0; state < copy->states; state++) {
        int32_t old = finite_find_id(mdp->state_ids, mdp->states, copy->state_ids[state]);
        for (int64_t i = 0; i < copy->first_pair[state + 1] - copy->first_pair[state]; i++)
            memcpy(finite_features(copy, state, copy->pair_action[copy->first_pair[state] + i]),
                   finite_features(mdp, old, mdp->pair_action[mdp->first_pair[old] + i]),
                   sizeof(double) * table->width);
    }
    random_stream random = random_open(rotation, RANDOM_FEATURES, 0);
    return rotation ? rotate_features(copy->features, &random, error) : OPSDP_OK;
}

opsdp_status problem_transform(const opsdp_problem *problem, double reward_factor,
                               uint64_t rotation, opsdp_problem **copy, opsdp_error *error)
{
    const finite_mdp *mdp;
    TRY(problem_require_finite(problem, "a transformed copy", &mdp, error));
    SCRATCH_BUILDER(rows);
    copy_rows(mdp, reward_factor, &rows);
    finite_mdp *made;
    TRY(builder_finish(&rows, mdp->horizon, &made, error));
    opsdp_status status = copy_features(mdp, rotation, made, error);
    if (status == OPSDP_OK)
        return problem_from_finite(made, problem_environment(problem)->simulator.layered, copy,
                                   error);
    finite_free(made);
    return status;
}
