/* Freezing a trainer's averaged weights as a policy. */
#include <string.h>

#include "model/heads/joint.h"
#include "network/branches.h"
#include "policy/actor_policy.h"
#include "replay/planners/neural_state.h"

/* Branches know their inputs by their places, so a network that has any keeps them all. */
static bool is_dropped(const encoder *code, const network *trained, int64_t input)
{
    return code->inputs[input].scale == 0 && trained->pooled == 0;
}

/* A trained network without the inputs that have fallen silent, and with only the first `outputs`
 * of its last layer. With none, that layer is left out. */
static network frozen_shape(const encoder *code, const network *trained, int32_t outputs)
{
    network net = {.inputs = trained->inputs};
    for (int32_t k = 0; k < code->input_count; k++)
        net.inputs -= is_dropped(code, trained, k);
    for (int32_t i = 0; i < trained->count - (outputs == 0); i++)
        network_add(&net, trained->layers[i].kind,
                    i + 1 < trained->count ? trained->layers[i].outputs : outputs);
    network_add_branches(&net, &trained->branches, 0);
    return net;
}

/* The encoder's inputs are the first layer's last rows. */
static void freeze_weights(const encoder *code, const parameters *trained, const network *net,
                           float *weights)
{
    for (int32_t i = 0; i < net->count; i++) {
        const network_layer *from = &trained->net.layers[i];
        for (int64_t row = 0; row < layer_rows(from); row++) {
            int64_t input = row - (layer_rows(from) - code->input_count);
            if (i == 0 && input >= 0 && is_dropped(code, &trained->net, input))
                continue;
            memcpy(weights, trained->averages + from->at + row * from->outputs,
                   sizeof *weights * net->layers[i].outputs);
            weights += net->layers[i].outputs;
        }
    }
    int64_t first = trained->net.branches.each->at;
    if (net->pooled > 0)
        memcpy(weights, trained->averages + first, sizeof *weights * (trained->net.size - first));
}

static opsdp_status freeze_model(const encoder *code, const parameters *trained, int32_t outputs,
                                 feature_map **map, opsdp_error *error)
{
    network net = frozen_shape(code, &trained->net, outputs);
    TRY(learned_map_create(code->spec, code->layout.count, &net, map, error));
    model *frozen = (*map)->learned;
    freeze_weights(code, trained, &net, frozen->weights);
    for (int32_t k = 0, kept = 0; k < code->input_count; k++)
        if (!is_dropped(code, &trained->net, k))
            frozen->inputs[kept++] = code->inputs[k];
    if (frozen->layout.radices) {
        memcpy(frozen->layout.radices, code->layout.radices, sizeof(int64_t) * code->layout.count);
        layout_set_strides(&frozen->layout);
    }
    return OPSDP_OK;
}

/* The last layer becomes weights on phi, in the rewards' own units. */
static opsdp_status freeze_joint(const neural_state *state, int32_t horizon, opsdp_policy **policy,
                                 opsdp_error *error)
{
    const parameters *critic = &state->learned.networks[CRITIC];
    feature_map *map;
    TRY(freeze_model(&state->code, critic, 0, &map, error));
    opsdp_status status = policy_create_dense(map, horizon, 1, policy, error);
    feature_map_release(map);
    TRY(status);
    const network_layer *last = &critic->net.layers[critic->net.count - 1];
    const float *bias = critic->averages + last->at;
    popart units = state->learned.statistics[REWARD];
    for (int32_t action = 0; action < state->code.spec->actions; action++) {
        double *weights = (*policy)->weights + action * (last->inputs + 1L);
        for (int64_t unit = 0; unit < last->inputs; unit++)
            weights[unit] = units.scale * joint_value(bias + (1 + unit) * last->outputs, action);
        weights[last->inputs] = popart_value(units, joint_value(bias, action));
    }
    return OPSDP_OK;
}

/* The critic is kept only where there is a list of actions for it to value. */
static opsdp_status freeze_actor(const neural_state *state, const action_parts *parts,
                                 int32_t horizon, opsdp_policy **policy, opsdp_error *error)
{
    feature_map *map;
    TRY(freeze_model(&state->code, &state->learned.networks[ACTOR], parts->inputs, &map, error));
    opsdp_status status =
        policy_create_actor(map, horizon, parts->given, parts->count, policy, error);
    feature_map_release(map);
    if (status != OPSDP_OK || parts->listed == 0)
        return status;
    const parameters *critic = &state->learned.networks[CRITIC];
    actor_policy *own = (*policy)->actor;
    own->critic = frozen_shape(&state->code, &critic->net, 1);
    own->critic_weights = NEW(&(*policy)->memory, float, own->critic.size);
    TRY(arena_status(&(*policy)->memory, error));
    freeze_weights(&state->code, critic, &own->critic, own->critic_weights);
    own->level = state->learned.statistics[REWARD].level;
    own->scale = state->learned.statistics[REWARD].scale;
    return OPSDP_OK;
}

opsdp_status neural_policy(const opsdp_learner *learner, const neural_state *state,
                           opsdp_policy **policy, opsdp_error *error)
{
    const recipe *how = &state->how;
    const action_parts *parts = &learner->world->parts;
    int32_t horizon = learner_horizon(learner);
    TRY(parts->count > 0 ? freeze_actor(state, parts, horizon, policy, error)
                         : freeze_joint(state, horizon, policy, error));
    (*policy)->lens = learner->world->lens;
    (*policy)->reach = MAX(1, how->horizon);
    (*policy)->objective = learner->goal;
    (*policy)->units = (score_units){1, how->advantage, how->offset, how->discount};
    return OPSDP_OK;
}
