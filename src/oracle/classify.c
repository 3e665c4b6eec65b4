/* The public entry: checks an instance, and hands it to one of the oracles. */
#include <inttypes.h>
#include <math.h>

#include "core/limits.h"
#include "oracle/exact.h"
#include "oracle/reduction.h"

/* Below this size, no score and no sum of costs can overflow. */
#define LARGEST_VALUE 1e280

static opsdp_status check_state(const opsdp_instance *instance, int64_t state, opsdp_error *error)
{
    bool offers_any = false;
    for (int32_t action = 0; action < instance->actions; action++) {
        if (!instance_offers(instance, state, action))
            continue;
        offers_any = true;
        double cost = instance_cost(instance, state, action);
        if (!(fabs(cost) <= LARGEST_VALUE))
            return BAD_INPUT(error,
                             "state %" PRId64 ", action %d: the cost is %g, and must be a finite "
                             "number of size at most %g",
                             state, action, cost, LARGEST_VALUE);
        const double *features = instance_features(instance, state, action);
        for (int32_t i = 0; i < instance->width; i++)
            if (!(fabs(features[i]) <= LARGEST_VALUE))
                return BAD_INPUT(error,
                                 "state %" PRId64 ", action %d: feature %d is %g, and must be a "
                                 "finite number of size at most %g",
                                 state, action, i, features[i], LARGEST_VALUE);
    }
    return offers_any ? OPSDP_OK
                      : BAD_INPUT(error, "state %" PRId64 " has no available action", state);
}

static opsdp_status check_instance(const opsdp_instance *instance, opsdp_error *error)
{
    if (!instance)
        return BAD_INPUT(error, "the instance is NULL");
    TRY(limit_check("the number of actions", instance->actions, MAX_ACTIONS, error));
    TRY(limit_check("the feature width", instance->width, MAX_WIDTH, error));
    if (instance->states == 0)
        return OPSDP_OK;
    TRY(limit_check("the number of states", instance->states, INT32_MAX / instance->actions,
                    error));
    if (!instance->features || !instance->costs)
        return BAD_INPUT(error, "the instance's features or costs are NULL");
    for (int64_t state = 0; state < instance->states; state++)
        TRY(check_state(instance, state, error));
    return OPSDP_OK;
}

static opsdp_status check_room(const opsdp_gated_policy *policy, opsdp_error *error)
{
    if (!policy || !policy->closed_weights || !policy->open_weights)
        return BAD_INPUT(error, "the policy, or one of its arrays of weights, is NULL");
    if (policy->gate_capacity < 0)
        return BAD_INPUT(error, "the policy's gate_capacity is %d, and must be at least 0",
                         policy->gate_capacity);
    if (policy->gate_capacity > 0 && !policy->gates)
        return BAD_INPUT(error, "the policy's gate_capacity is %d, but its gates are NULL",
                         policy->gate_capacity);
    return OPSDP_OK;
}

opsdp_status opsdp_classify(const opsdp_instance *instance, opsdp_policy_class policies,
                            opsdp_oracle_method method, opsdp_gated_policy *policy,
                            int32_t *actions, double *cost, opsdp_error *error)
{
    if (policies != OPSDP_BENCH && policies != OPSDP_BASE)
        return BAD_INPUT(error, "the policy class is %d, not OPSDP_BENCH or OPSDP_BASE", policies);
    if (method != OPSDP_REDUCTION && method != OPSDP_EXACT)
        return BAD_INPUT(error, "the method is %d, not OPSDP_REDUCTION or OPSDP_EXACT", method);
    TRY(check_instance(instance, error));
    TRY(check_room(policy, error));
    if (method == OPSDP_EXACT)
        TRY(oracle_solve_exactly(instance, policies, policy, error));
    else
        TRY(oracle_reduce(instance, policies, policy, error));
    double total = gated_cost(policy, instance, actions);
    if (cost)
        *cost = total;
    return OPSDP_OK;
}
