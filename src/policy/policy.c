#include "policy/policy.h"

#include <inttypes.h>
#include <math.h>
#include <string.h>

#include "core/kernels.h"
#include "core/limits.h"
#include "features/kind.h"
#include "model/model.h"
#include "policy/actor_policy.h"

/* Moves `shape`, and the arena that holds its arrays, into a policy of its own. */
static opsdp_status adopt(opsdp_policy *shape, opsdp_policy **policy, opsdp_error *error)
{
    opsdp_policy *made = NEW(&shape->memory, opsdp_policy, 1);
    if (shape->memory.failed) {
        arena_free(&shape->memory);
        return NO_MEMORY(error);
    }
    *made = *shape;
    made->reach = made->horizon;
    feature_map_share(made->features);
    *policy = made;
    return OPSDP_OK;
}

opsdp_status policy_create_dense(feature_map *features, int32_t horizon, int32_t layers,
                                 opsdp_policy **policy, opsdp_error *error)
{
    opsdp_policy shape = {1, .features = features, .horizon = horizon, .layers = layers};
    int64_t count = layers * feature_dimension(features);
    TRY(limit_check_memory("the policy", 8.0 * (double)count, error));
    shape.weights = NEW(&shape.memory, double, count);
    return adopt(&shape, policy, error);
}

opsdp_status policy_create_listed(feature_map *features, int32_t horizon, int64_t listed,
                                  int64_t runs, opsdp_policy **policy, opsdp_error *error)
{
    opsdp_policy shape = {1, .features = features, .horizon = horizon, .listed = listed};
    int64_t pairs = listed * features->spec.actions;
    shape.states = NEW(&shape.memory, int64_t, listed);
    shape.first_run = NEW(&shape.memory, int64_t, listed + 1);
    shape.runs = NEW(&shape.memory, action_run, runs);
    shape.rankings = NEW(&shape.memory, uint16_t, pairs);
    return adopt(&shape, policy, error);
}

opsdp_status policy_reserve_values(opsdp_policy *policy, int64_t valued, opsdp_error *error)
{
    int64_t pairs = valued * policy->features->spec.actions;
    policy->value_keys = NEW(&policy->memory, valued_state, valued);
    policy->values = NEW(&policy->memory, double, pairs);
    TRY(arena_status(&policy->memory, error));
    policy->valued = valued;
    return OPSDP_OK;
}

opsdp_status policy_create_blank(feature_map *features, int32_t horizon, opsdp_policy **policy,
                                 opsdp_error *error)
{
    if (features->spec.kind == OPSDP_ONE_HOT)
        return policy_create_listed(features, horizon, 0, 0, policy, error);
    return policy_create_dense(features, horizon, 1, policy, error);
}

static opsdp_status create_first(const environment *world, opsdp_policy **policy,
                                 opsdp_error *error)
{
    if (world->parts.count > 0)
        return policy_create_blank_actor(world, policy, error);
    feature_map *map;
    TRY(feature_calibrate(&world->features, NULL, 0, USUAL_DRAW, &map, error));
    opsdp_status status = policy_create_blank(map, world->simulator.horizon, policy, error);
    feature_map_release(map);
    return status;
}

opsdp_status policy_before_learning(const environment *world, opsdp_policy **policy,
                                    opsdp_error *error)
{
    TRY(create_first(world, policy, error));
    (*policy)->lens = world->lens;
    return OPSDP_OK;
}

const action_parts *policy_parts(const opsdp_policy *policy)
{
    static const action_parts none = {0};
    return policy->actor ? &policy->actor->parts : &none;
}

feature_spec policy_spec(const opsdp_policy *policy)
{
    feature_spec spec = policy->features->spec;
    if (policy->past) {
        spec.states = policy->past->states;
        spec.inputs = policy->past->inputs;
    }
    return spec;
}

opsdp_status policy_check_memoryless(const opsdp_policy *policy, const char *what,
                                     opsdp_error *error)
{
    if (!policy->past)
        return OPSDP_OK;
    return BAD_INPUT(error,
                     "a policy with memory has no %s, since its action depends on the episode so "
                     "far: evaluate it by play, and act through start",
                     what);
}

opsdp_policy *policy_share(const opsdp_policy *policy)
{
    opsdp_policy *shared = (opsdp_policy *)policy;
    atomic_fetch_add(&shared->references, 1);
    return shared;
}

opsdp_status policy_create_view(const opsdp_policy *base, opsdp_policy **policy, opsdp_error *error)
{
    opsdp_policy shape = {1, .features = base->features};
    size_t shared = offsetof(opsdp_policy, features); /* other threads may change the count */
    memcpy((char *)&shape + shared, (const char *)base + shared, sizeof shape - shared);
    TRY(adopt(&shape, policy, error));
    (*policy)->reach = base->reach;
    (*policy)->base = policy_share(base);
    return OPSDP_OK;
}

bool policy_may_lack(const opsdp_policy *policy, int32_t entry)
{
    const feature_map *map = policy->features;
    return map->learned && map->spec.states == 0 && model_may_lack(map->learned, entry);
}

bool policy_can_read(const opsdp_policy *policy, const double *observation)
{
    feature_spec spec = policy_spec(policy);
    if (spec.states > 0)
        return feature_observation_valid(&spec, observation);
    for (int64_t i = feature_observation_size(&spec) - 1; i >= 0; i--)
        if (!isfinite(observation[i]) &&
            !(isnan(observation[i]) && policy_may_lack(policy, (int32_t)i)))
            return false;
    return true;
}

void opsdp_policy_free(opsdp_policy *policy)
{
    while (policy && atomic_fetch_sub(&policy->references, 1) == 1) {
        opsdp_policy *base = policy->base;
        feature_map_release(policy->features);
        arena_free(&policy->memory);
        policy = base;
    }
}

static int32_t greedy_action_at(const feature_map *map, const double *weights,
                                const double *observation, int32_t step, const bool *mask,
                                double *score)
{
    float values[MAX_WIDTH];
    int64_t state = map->spec.states > 0 ? (int64_t)observation[0] : 0;
    int32_t best = -1;
    for (int32_t action = 0; action < map->spec.actions; action++) {
        if (mask && !mask[action])
            continue;
        if (best < 0 || map->rows > 1)
            feature_row_at(map, observation, step, map->rows > 1 ? action : 0, values);
        const double *block = weights + feature_block(map, state, action) * map->width;
        double value = kernel_dot(values, block, map->width);
        if (best < 0 || value > *score) {
            best = action;
            *score = value;
        }
    }
    return best;
}

int32_t greedy_action(const feature_map *map, const double *weights, const double *observation,
                      const bool *mask, double *score)
{
    return greedy_action_at(map, weights, observation, 0, mask, score);
}

/* The state's place in the policy's list, or -1. */
static int64_t find_listed(const opsdp_policy *policy, int64_t state)
{
    if (state < policy->listed && policy->states[state] == state)
        return state;
    int64_t low = 0, high = policy->listed;
    while (low < high) {
        int64_t middle = low + (high - low) / 2;
        if (policy->states[middle] < state)
            low = middle + 1;
        else
            high = middle;
    }
    return low < policy->listed && policy->states[low] == state ? low : -1;
}

static int32_t listed_action(const opsdp_policy *policy, int64_t state, int32_t step,
                             const bool *mask)
{
    int32_t actions = policy->features->spec.actions;
    int64_t place = find_listed(policy, state);
    if (place >= 0) {
        int64_t low = policy->first_run[place], high = policy->first_run[place + 1];
        while (high - low > 1) {
            int64_t middle = low + (high - low) / 2;
            if (policy->runs[middle].step <= step)
                low = middle;
            else
                high = middle;
        }
        if (!mask || mask[policy->runs[low].action])
            return policy->runs[low].action;
    }
    for (int32_t rank = 0; rank < actions; rank++) {
        int32_t action = place >= 0 ? policy->rankings[place * actions + rank] : rank;
        if (!mask || mask[action])
            return action;
    }
    return -1;
}

int32_t policy_choose(const opsdp_policy *policy, const double *observation, int32_t step,
                      const bool *mask)
{
    const feature_map *map = policy->features;
    step = MIN(step, policy->reach - 1);
    if (map->spec.kind == OPSDP_ONE_HOT)
        return listed_action(policy, (int64_t)observation[0], step, mask);
    double score;
    return greedy_action_at(map, policy_weights_at(policy, step), observation, step, mask, &score);
}

int32_t opsdp_policy_act(const opsdp_policy *policy, const double *observation, int64_t step,
                         const bool *mask)
{
    double cells[MAX_WIDTH];
    observation = lens_view(&policy->lens, observation, cells);
    if (step < 0 || policy->past || policy->baseline || !policy_can_read(policy, observation))
        return -1;
    int32_t at = (int32_t)MIN(step, policy->horizon - 1);
    if (!policy->actor)
        return policy_choose(policy, observation, at, mask);
    double action[MAX_PARTS];
    actor_choose(policy, observation, at, NULL, action);
    return parts_nearest_listed(&policy->actor->parts, action, mask);
}

int64_t opsdp_policy_act_rows(const opsdp_policy *policy, const double *observations, int64_t rows,
                              const int64_t *steps, const bool *masks, double *actions)
{
    const feature_spec *spec = &policy->features->spec;
    int64_t width = policy->lens.width > 0 ? policy->lens.width : feature_observation_size(spec);
    int64_t parts = MAX(1, policy_parts(policy)->count);
    int64_t row = 0;
    while (row < rows && opsdp_policy_act_parts(
                             policy, observations + row * width, steps ? steps[row] : 0,
                             masks ? masks + row * spec->actions : NULL, actions + row * parts))
        row++;
    return row;
}

void opsdp_policy_objective(const opsdp_policy *policy, bool *continuing, double *discount)
{
    *continuing = policy->objective.continuing;
    *discount = policy->objective.discount;
}

/* Features can be learned of any problem's observations, and built where they could be learned. */
static bool kinds_agree(const feature_spec *own, const feature_spec *other)
{
    return own->kind == other->kind ||
           (own->kind == OPSDP_LEARNED && other->kind != OPSDP_GENERAL) ||
           (other->kind == OPSDP_LEARNED && feature_is_built(own));
}

static opsdp_status same(const char *what, int64_t made_for, int64_t found, opsdp_error *error)
{
    if (made_for == found)
        return OPSDP_OK;
    return BAD_INPUT(error, "the policy was made for %s %" PRId64 ", and this problem has %" PRId64,
                     what, made_for, found);
}

opsdp_status policy_check_fits(const opsdp_policy *policy, const environment *world,
                               opsdp_error *error)
{
    const feature_spec given = policy_spec(policy), *own = &given, *other = &world->features;
    if (!corrections_agree(policy->baseline, world->baseline))
        return BAD_INPUT(error, "the policy was made for %s",
                         !policy->baseline ? "a problem without a baseline"
                         : world->baseline ? "other actions of its baseline, or another max_change"
                                           : "correcting a baseline, and this problem has none");
    if (!kinds_agree(own, other))
        return BAD_INPUT(error, "the policy was made for %s features, and this problem has %s ones",
                         feature_kind_of(own)->title, feature_kind_of(other)->title);
    const action_parts *parts = policy_parts(policy);
    if ((parts->count > 0) != (world->parts.count > 0))
        return BAD_INPUT(error, "the policy's actions %s, and this problem's %s",
                         parts->count > 0 ? "have parts" : "are listed",
                         parts->count > 0 ? "are listed" : "have parts");
    TRY(same("actions whose count of parts is", parts->count, world->parts.count, error));
    if (parts_difference(parts, &world->parts) >= 0)
        return BAD_INPUT(error, "the policy was made for another kind or range in part %d",
                         parts_difference(parts, &world->parts));
    TRY(same("an action count of", own->actions, other->actions, error));
    TRY(same("features over a state count of", own->states, other->states, error));
    if (!lens_same(&policy->lens, &world->lens))
        return BAD_INPUT(error, "the policy was made for images of another size or type");
    TRY(same("features of width", own->inputs, other->inputs, error));
    if (own->table != other->table &&
        (!own->table || !other->table ||
         feature_table_fingerprint(own->table) != feature_table_fingerprint(other->table)))
        return BAD_INPUT(error, "the policy was made for features with other values");
    return same("horizon", policy->horizon, world->simulator.horizon, error);
}
