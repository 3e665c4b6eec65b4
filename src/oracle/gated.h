/* Members of Pi_bench: their storage, their actions and their true cost. */
#ifndef OPSDP_ORACLE_GATED_H
#define OPSDP_ORACLE_GATED_H

#include "core/memory.h"
#include "opsdp/oracle.h"

/* The policy's action in one state. `features` is [actions][width]; `available` may be NULL. */
int32_t gated_action(const opsdp_gated_policy *policy, const double *features,
                     const bool *available, int32_t actions, int32_t width);

/* The same in one of an instance's states. */
int32_t gated_action_in(const opsdp_gated_policy *policy, const opsdp_instance *instance,
                        int64_t state);

/* A policy of zero weights and no gates, with room for opsdp_gate_capacity gates. Only the
 * instance's sizes are read. */
opsdp_status gated_policy_allocate(arena *owner, const opsdp_instance *instance,
                                   opsdp_gated_policy *policy, opsdp_error *error);

/* Zero weights and no gates: the first available action everywhere. */
void gated_policy_clear(opsdp_gated_policy *policy, int32_t width);
void gated_policy_copy(opsdp_gated_policy *target, const opsdp_gated_policy *source, int32_t width);

/* Scales the parameters into the unit ball by powers of two, which changes no action. */
void gated_policy_normalise(opsdp_gated_policy *policy, int32_t width);

/* The policy's cost. Its actions go to `actions`, unless that is NULL. */
double gated_cost(const opsdp_gated_policy *policy, const opsdp_instance *instance,
                  int32_t *actions);

/* The first available action with the highest features . weights in one of an instance's states. */
int32_t linear_action(const opsdp_instance *instance, int64_t state, const double *weights);

/* The most by which one available action's features . gate exceeds another's. */
double gate_range(const opsdp_instance *instance, int64_t state, const double *gate);

/* The most by which two available actions' costs differ. The least cost goes to *least. */
double cost_spread(const opsdp_instance *instance, int64_t state, double *least);

/* A threshold between two ranges. It avoids the very middle, where on integers a third state's
 * range may well lie, and round-off would decide its side. */
static inline double threshold_between(double closed, double open)
{
    return closed + (open - closed) * 0.4801170396;
}

static inline const double *instance_features(const opsdp_instance *instance, int64_t state,
                                              int32_t action)
{
    return instance->features + (state * instance->actions + action) * instance->width;
}

static inline double instance_cost(const opsdp_instance *instance, int64_t state, int32_t action)
{
    return instance->costs[state * instance->actions + action];
}

static inline bool instance_offers(const opsdp_instance *instance, int64_t state, int32_t action)
{
    return !instance->available || instance->available[state * instance->actions + action];
}

#endif
