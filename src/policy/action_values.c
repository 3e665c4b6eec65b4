/* A policy's estimates of its actions' values. */
#include <stdlib.h>
#include <string.h>

#include "core/kernels.h"
#include "core/limits.h"
#include "policy/actor_policy.h"

int compare_valued_states(const void *left, const void *right)
{
    const valued_state *a = left, *b = right;
    return a->state < b->state ? -1 : a->state > b->state ? 1 : a->step - b->step;
}

static opsdp_status listed_values(const opsdp_policy *policy, int64_t state, int32_t step,
                                  double *values, opsdp_error *error)
{
    int32_t actions = policy->features->spec.actions;
    const valued_state *found =
        bsearch(&(valued_state){state, step}, policy->value_keys, (size_t)policy->valued,
                sizeof *found, compare_valued_states);
    if (!found)
        return BAD_INPUT(
            error,
            "the policy has no values for this state at step %d: learning never met it there, or "
            "the table is so large that only some steps' values are kept",
            step);
    memcpy(values, policy->values + (found - policy->value_keys) * actions,
           sizeof *values * actions);
    return OPSDP_OK;
}

static opsdp_status dense_values(const opsdp_policy *policy, const double *observation,
                                 int32_t step, const bool *mask, double *values, opsdp_error *error)
{
    const feature_map *map = policy->features;
    if (!map->learned && step < policy->reach - policy->layers)
        return BAD_INPUT(
            error, "the policy was planned %d steps ahead, and so has no values before step %d",
            policy->layers, policy->reach - policy->layers);
    float row[MAX_WIDTH];
    double best = -INFINITY;
    const double *weights = policy_weights_at(policy, step);
    if (policy->value_weights)
        weights = policy->value_weights + (weights - policy->weights);
    for (int32_t action = 0; action < map->spec.actions; action++) {
        if (action < map->rows)
            feature_row_at(map, observation, step, action, row);
        values[action] =
            kernel_dot(row, weights + feature_block(map, 0, action) * map->width, map->width);
        if (!mask || mask[action])
            best = fmax(best, values[action]);
    }
    score_units units = policy->units;
    double offset = units.offset * discounted_steps(units.discount, policy->reach - step);
    for (int32_t action = 0; action < map->spec.actions; action++)
        values[action] =
            units.scale * (best - (1 - units.widening) * (best - values[action])) + offset;
    return OPSDP_OK;
}

opsdp_status opsdp_policy_values(const opsdp_policy *policy, const double *observation,
                                 int64_t step, const bool *mask, double *values, opsdp_error *error)
{
    const feature_spec *spec = &policy->features->spec;
    int32_t actions = policy->actor ? policy->actor->parts.listed : spec->actions;
    if (policy->baseline)
        return BAD_INPUT(error, "a policy that corrects a baseline has no values of actions");
    TRY(policy_check_memoryless(policy, "values for one observation", error));
    if (actions == 0)
        return BAD_INPUT(error,
                         "there are too many actions to list their values: the parts' "
                         "combinations pass the limit of %d",
                         MAX_ACTIONS);
    if (opsdp_policy_act(policy, observation, step, mask) < 0)
        return BAD_INPUT(error, "the step is negative, the observation is not finite or not a "
                                "state, or no action is available");
    if (policy->actor ? policy->actor->critic.count == 0
                      : policy->valued == 0 && policy->units.scale == 0)
        return BAD_INPUT(error, "this policy holds no values: it comes from paper mode, from a "
                                "file of version 1, or from before any learning");
    int32_t at = (int32_t)MIN(step, policy->reach - 1);
    double cells[MAX_WIDTH];
    observation = lens_view(&policy->lens, observation, cells);
    if (policy->actor)
        actor_values(policy, observation, at, values);
    else if (spec->kind == OPSDP_ONE_HOT)
        TRY(listed_values(policy, (int64_t)observation[0], at, values, error));
    else
        TRY(dense_values(policy, observation, at, mask, values, error));
    for (int32_t action = 0; mask && action < actions; action++)
        if (!mask[action])
            values[action] = -INFINITY;
    return OPSDP_OK;
}
