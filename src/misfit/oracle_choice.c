#include "misfit/oracle_choice.h"

#include <string.h>

#include "oracle/gated.h"
#include "oracle/reduction.h"

/* The oracle sees the states that came first, up to this many feature values, which bounds the time
 * of a call; with very wide features it still sees a few states. A poorer choice costs the test
 * power, and never makes it fire wrongly. */
enum {
    MOST_ORACLE_VALUES = 1 << 19,
    FEWEST_ORACLE_STATES = 16
};

/* Writes phi(x, a) in full for every action. */
static void expand(const state_table *states, int32_t state, int64_t dimension, double *features)
{
    state_view view = states_view(states, state);
    memset(features, 0, sizeof *features * dimension * states->shape.actions);
    for (int32_t action = 0; action < states->shape.actions; action++)
        view_add(&view, action, 1, features + action * dimension);
}

static bool has_cost(const double *costs, int32_t actions)
{
    for (int32_t action = 0; action < actions; action++)
        if (costs[action] != 0)
            return true;
    return false;
}

static opsdp_status call_oracle(const opsdp_options *options, const opsdp_instance *instance,
                                opsdp_gated_policy *policy, opsdp_error *error)
{
    if (!options->oracle && options->oracle_method == OPSDP_EXACT)
        return opsdp_classify(instance, OPSDP_BENCH, OPSDP_EXACT, policy, NULL, NULL, error);
    if (!options->oracle)
        return oracle_reduce_quickly(instance, policy, error);
    int32_t capacity = policy->gate_capacity;
    error_write(error, "the caller's oracle failed");
    TRY(options->oracle(options->oracle_context, instance, policy, error));
    if (policy->gate_count < 0 || policy->gate_count > capacity)
        return BAD_INPUT(error, "the caller's oracle returned %d gates, with room for %d",
                         policy->gate_count, capacity);
    return OPSDP_OK;
}

opsdp_status oracle_choose(const opsdp_options *options, const state_table *states,
                           const double *costs, double sign, const bool *wanted, int32_t *actions,
                           opsdp_error *error)
{
    int32_t action_count = states->shape.actions;
    int64_t dimension = feature_dimension(states->map), state_values = dimension * action_count;
    int64_t room = MAX(FEWEST_ORACLE_STATES, MOST_ORACLE_VALUES / state_values);
    room = MIN(room, states_count(states));
    int64_t values = room * state_values, pairs = room * action_count;
    SCRATCH(scratch);
    double *features = NEW(&scratch, double, values);
    double *signed_costs = NEW(&scratch, double, pairs);
    bool *available = NEW(&scratch, bool, pairs);
    TRY(arena_status(&scratch, error));

    int64_t shown = 0;
    for (int32_t state = 0; state < states_count(states) && shown < room; state++) {
        int64_t pair = (int64_t)state * action_count;
        if (!has_cost(costs + pair, action_count))
            continue;
        expand(states, state, dimension, features + shown * state_values);
        for (int32_t action = 0; action < action_count; action++) {
            signed_costs[shown * action_count + action] = sign * costs[pair + action];
            available[shown * action_count + action] = states->masks[pair + action];
        }
        shown++;
    }
    opsdp_instance instance = {shown,    action_count, (int32_t)dimension,
                               features, signed_costs, available};
    opsdp_gated_policy policy;
    TRY(gated_policy_allocate(&scratch, &instance, &policy, error));
    TRY(call_oracle(options, &instance, &policy, error));

    for (int32_t state = 0; state < states_count(states); state++) {
        if (!wanted[state])
            continue;
        expand(states, state, dimension, features);
        actions[state] = gated_action(&policy, features, states_view(states, state).mask,
                                      action_count, (int32_t)dimension);
    }
    return OPSDP_OK;
}
