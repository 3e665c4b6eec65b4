#include "oracle/gated.h"

#include <float.h>
#include <math.h>
#include <string.h>

#include "core/formulas.h"
#include "core/linalg.h"

int32_t linear_action(const opsdp_instance *instance, int64_t state, const double *weights)
{
    int32_t best = -1;
    double highest = 0;
    for (int32_t action = 0; action < instance->actions; action++) {
        if (!instance_offers(instance, state, action))
            continue;
        double score = dot(instance_features(instance, state, action), weights, instance->width);
        if (best < 0 || score > highest) {
            best = action;
            highest = score;
        }
    }
    return best;
}

double gate_range(const opsdp_instance *instance, int64_t state, const double *gate)
{
    double low = INFINITY, high = -INFINITY;
    for (int32_t action = 0; action < instance->actions; action++) {
        if (!instance_offers(instance, state, action))
            continue;
        double score = dot(instance_features(instance, state, action), gate, instance->width);
        low = MIN(low, score);
        high = MAX(high, score);
    }
    return high - low;
}

int32_t gated_action_in(const opsdp_gated_policy *policy, const opsdp_instance *instance,
                        int64_t state)
{
    for (int64_t gate = 0; gate < policy->gate_count; gate++)
        if (gate_range(instance, state, policy->gates + gate * instance->width) >=
            policy->threshold)
            return linear_action(instance, state, policy->open_weights);
    return linear_action(instance, state, policy->closed_weights);
}

int32_t gated_action(const opsdp_gated_policy *policy, const double *features,
                     const bool *available, int32_t actions, int32_t width)
{
    opsdp_instance one = {1, actions, width, features, NULL, available};
    return gated_action_in(policy, &one, 0);
}

double gated_cost(const opsdp_gated_policy *policy, const opsdp_instance *instance,
                  int32_t *actions)
{
    double cost = 0;
    for (int64_t state = 0; state < instance->states; state++) {
        int32_t action = gated_action_in(policy, instance, state);
        cost += instance_cost(instance, state, action);
        if (actions)
            actions[state] = action;
    }
    return cost;
}

/* A gate that opens no state of its own can be dropped, so there need be no more than states. */
int32_t opsdp_gate_capacity(const opsdp_instance *instance)
{
    if (!instance || instance->states < 1 || instance->width < 1)
        return 0;
    return (int32_t)fmin(fmin(design_size(instance->width), (double)instance->states), INT32_MAX);
}

opsdp_status gated_policy_allocate(arena *owner, const opsdp_instance *instance,
                                   opsdp_gated_policy *policy, opsdp_error *error)
{
    *policy = (opsdp_gated_policy){.gate_capacity = opsdp_gate_capacity(instance), .threshold = 1};
    policy->closed_weights = NEW(owner, double, instance->width);
    policy->open_weights = NEW(owner, double, instance->width);
    policy->gates = NEW(owner, double, (int64_t)policy->gate_capacity * instance->width);
    return arena_status(owner, error);
}

void gated_policy_clear(opsdp_gated_policy *policy, int32_t width)
{
    memset(policy->closed_weights, 0, width * sizeof(double));
    memset(policy->open_weights, 0, width * sizeof(double));
    policy->gate_count = 0;
    policy->threshold = 1;
}

void gated_policy_copy(opsdp_gated_policy *target, const opsdp_gated_policy *source, int32_t width)
{
    memcpy(target->closed_weights, source->closed_weights, width * sizeof(double));
    memcpy(target->open_weights, source->open_weights, width * sizeof(double));
    if (source->gate_count > 0)
        memcpy(target->gates, source->gates, sizeof(double) * source->gate_count * width);
    target->gate_count = source->gate_count;
    target->threshold = source->threshold;
}

/* Brings the longest of `count` vectors to a length in [1/2, 1). Returns the power of two used. */
static int scale_into_ball(double *vectors, int64_t count, int32_t width)
{
    double longest = 0;
    for (int64_t vector = 0; vector < count; vector++) {
        double length = 0;
        for (int32_t i = 0; i < width; i++)
            length = hypot(length, vectors[vector * width + i]);
        longest = fmax(longest, length);
    }
    int exponent;
    frexp(longest * (1 + 1e-12), &exponent);
    for (int64_t i = 0; i < count * width; i++)
        vectors[i] = ldexp(vectors[i], -exponent) + 0.0; /* the sum turns -0 into 0 */
    return -exponent;
}

void gated_policy_normalise(opsdp_gated_policy *policy, int32_t width)
{
    scale_into_ball(policy->closed_weights, 1, width);
    if (policy->gate_count == 0) {
        memcpy(policy->open_weights, policy->closed_weights, width * sizeof(double));
        policy->threshold = 1;
        return;
    }
    scale_into_ball(policy->open_weights, 1, width);
    int exponent = scale_into_ball(policy->gates, policy->gate_count, width);
    policy->threshold = fmax(ldexp(policy->threshold, exponent), DBL_TRUE_MIN);
}

double cost_spread(const opsdp_instance *instance, int64_t state, double *least)
{
    double most = -INFINITY;
    *least = INFINITY;
    for (int32_t action = 0; action < instance->actions; action++)
        if (instance_offers(instance, state, action)) {
            *least = MIN(*least, instance_cost(instance, state, action));
            most = MAX(most, instance_cost(instance, state, action));
        }
    return most - *least;
}
