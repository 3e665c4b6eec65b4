/* Freezing a trainer's averaged weights as a policy. */
#include <string.h>

#include "model/heads/joint.h"
#include "policy/policy.h"
#include "replay/planners/neural_state.h"

/* All layers but the last, without the inputs that have fallen silent. */
static opsdp_status freeze_features(const encoder *code, const parameters *trained,
                                    feature_map **map, opsdp_error *error)
{
    const layer *layers = trained->net.layers;
    network net = {0};
    for (int32_t k = 0; k < code->input_count; k++)
        net.inputs += code->inputs[k].scale != 0;
    for (int32_t i = 0; i + 1 < trained->net.count; i++)
        network_add(&net, layers[i].kind, layers[i].outputs);
    TRY(learned_map_create(code->spec, code->layout.count, &net, map, error));

    model *frozen = (*map)->learned;
    int64_t units = layers->outputs, rest = net.layers[1].at;
    memcpy(frozen->weights, trained->averages, sizeof(float) * units);
    for (int64_t k = 0, kept = 0; k < code->input_count; k++)
        if (code->inputs[k].scale != 0) {
            frozen->inputs[kept++] = code->inputs[k];
            memcpy(frozen->weights + kept * units, trained->averages + (k + 1) * units,
                   sizeof(float) * units);
        }
    memcpy(frozen->weights + rest, trained->averages + layers[1].at,
           sizeof(float) * (net.size - rest));
    if (frozen->layout.radices) {
        memcpy(frozen->layout.radices, code->layout.radices, sizeof(int64_t) * code->layout.count);
        layout_set_strides(&frozen->layout);
    }
    return OPSDP_OK;
}

/* The last layer, as weights on phi in the rewards' own units. */
static void freeze_head(const trainer *learned, opsdp_policy *policy)
{
    const layer *last = &learned->critic.net.layers[learned->critic.net.count - 1];
    const float *bias = learned->critic.averages + last->at;
    popart units = learned->statistics[REWARD];
    for (int32_t action = 0; action < policy->features->spec.actions; action++) {
        double *weights = policy->weights + (int64_t)action * policy->features->width;
        for (int64_t unit = 0; unit < last->inputs; unit++)
            weights[unit] = units.scale * joint_value(bias + (1 + unit) * last->outputs, action);
        weights[last->inputs] = units.level + units.scale * joint_value(bias, action);
    }
}

opsdp_status neural_policy(const opsdp_learner *learner, const neural_state *state,
                           opsdp_policy **policy, opsdp_error *error)
{
    const recipe *how = &state->how;
    feature_map *map;
    TRY(freeze_features(&state->code, &state->learned.critic, &map, error));
    opsdp_status status = policy_create_dense(map, learner_horizon(learner), 1, policy, error);
    feature_map_release(map);
    TRY(status);
    freeze_head(&state->learned, *policy);
    (*policy)->reach = MAX(1, how->horizon);
    (*policy)->objective = learner->goal;
    (*policy)->units = (score_units){1, how->advantage, how->offset, how->discount};
    return OPSDP_OK;
}
