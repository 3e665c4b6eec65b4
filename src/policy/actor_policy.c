#include "policy/actor_policy.h"

#include <string.h>

#include "core/limits.h"
#include "features/learned_map.h"
#include "model/heads/actor.h"

opsdp_status policy_create_actor(feature_map *features, int32_t horizon, const opsdp_part *parts,
                                 int64_t count, opsdp_policy **policy, opsdp_error *error)
{
    opsdp_policy *made;
    TRY(policy_create_dense(features, horizon, 0, &made, error));
    made->actor = NEW(&made->memory, actor_policy, 1);
    opsdp_status status =
        made->actor ? parts_create(&made->memory, parts, count, &made->actor->parts, error)
                    : NO_MEMORY(error);
    if (status == OPSDP_OK)
        *policy = made;
    else
        opsdp_policy_free(made);
    return status;
}

opsdp_status policy_create_blank_actor(const environment *world, opsdp_policy **policy,
                                       opsdp_error *error)
{
    const feature_spec *spec = &world->features;
    network net = {0};
    network_add(&net, &dense_layer, world->parts.inputs);
    feature_map *map;
    TRY(learned_map_create(spec, spec->inputs, &net, &map, error));
    if (entries_are_digits(spec)) {
        map->learned->layout.radices[0] = spec->states;
        layout_set_strides(&map->learned->layout);
    }
    opsdp_status status = policy_create_actor(map, world->simulator.horizon, world->parts.given,
                                              world->parts.count, policy, error);
    feature_map_release(map);
    return status;
}

void actor_choose(const opsdp_policy *policy, const double *observation, int32_t step,
                  const bool *mask, double *action)
{
    float scores[MAX_WIDTH];
    model_forward(policy->features->learned, observation, MIN(step, policy->reach - 1), scores);
    actor_best(&policy->actor->parts, scores, mask, action);
}

/* `inputs` holds the observation's, after room for the action's. */
static double critic_value(const actor_policy *own, const double *action, float *inputs)
{
    const action_parts *parts = &own->parts;
    active_input active[MAX_PARTS];
    parts_encode(parts, action, active);
    memset(inputs, 0, sizeof *inputs * parts->inputs);
    for (int32_t i = 0; i < parts->count; i++)
        inputs[active[i].index] = active[i].value;
    float output;
    network_apply(&own->critic, own->critic_weights, inputs, NULL, &output);
    return own->level + own->scale * output;
}

/* Advantage learning widened each gap to the actor's own action, and that is undone. */
void actor_values(const opsdp_policy *policy, const double *observation, int32_t step,
                  double *values)
{
    const actor_policy *own = policy->actor;
    score_units units = policy->units;
    float inputs[own->critic.inputs];
    model_inputs(policy->features->learned, observation, step, inputs + own->parts.inputs);
    double offset = units.offset * discounted_steps(units.discount, policy->reach - step);
    double action[MAX_PARTS];
    actor_choose(policy, observation, step, NULL, action);
    double chosen = critic_value(own, action, inputs);
    for (int32_t number = 0; number < own->parts.listed; number++) {
        parts_listed_action(&own->parts, number, action);
        double value = critic_value(own, action, inputs);
        values[number] = value + units.widening * (chosen - value) + offset;
    }
}

bool opsdp_policy_act_parts(const opsdp_policy *policy, const double *observation, int64_t step,
                            const bool *mask, double *action)
{
    if (!policy->actor) {
        *action = opsdp_policy_act(policy, observation, step, mask);
        return *action >= 0;
    }
    double cells[MAX_WIDTH];
    observation = lens_view(&policy->lens, observation, cells);
    if (step < 0 || policy->past || policy->baseline || !policy_can_read(policy, observation) ||
        !parts_are_available(&policy->actor->parts, mask))
        return false;
    actor_choose(policy, observation, (int32_t)MIN(step, policy->horizon - 1), mask, action);
    return true;
}
