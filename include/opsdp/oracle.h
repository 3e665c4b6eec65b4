/* Cost-sensitive classification over the paper's policy classes. */
#ifndef OPSDP_ORACLE_H
#define OPSDP_ORACLE_H

#include <stdbool.h>
#include <stdint.h>

#include "status.h"

/* Find the policy that minimises the sum over states of costs[x][policy(x)]. */
typedef struct opsdp_instance {
    int64_t states;
    int32_t actions;
    int32_t width;
    const double *features; /* [states][actions][width] */
    const double *costs;    /* [states][actions] */
    const bool *available;  /* [states][actions], or NULL for all */
} opsdp_instance;

/* A member of Pi_bench. A state is open if (phi(x,a) - phi(x,a')) . g >= threshold for some gate g
 * and available actions a, a'. The policy takes the first available action that maximises
 * phi(x,a) . w, where w is open_weights in open states and closed_weights in the others. A member
 * of Pi_base has no gates. The caller of an oracle owns the arrays, and sets gate_capacity. */
typedef struct opsdp_gated_policy {
    double *closed_weights; /* [width] */
    double *open_weights;   /* [width] */
    double *gates;          /* [gate_capacity][width] */
    int32_t gate_capacity;
    int32_t gate_count;
    double threshold; /* gamma, above 0 */
} opsdp_gated_policy;

typedef enum opsdp_policy_class {
    OPSDP_BENCH = 0,
    OPSDP_BASE = 1
} opsdp_policy_class;

typedef enum opsdp_oracle_method {
    OPSDP_REDUCTION = 0,
    OPSDP_EXACT = 1
} opsdp_oracle_method;

/* An oracle of the caller's own, for opsdp_options. It is called on the learning thread. */
typedef opsdp_status (*opsdp_oracle)(void *context, const opsdp_instance *instance,
                                     opsdp_gated_policy *policy, opsdp_error *error);

/* The gate_capacity at which every member of Pi_bench on this instance can be returned. */
OPSDP_API int32_t opsdp_gate_capacity(const opsdp_instance *instance);

/* Fills `policy` and, unless NULL, its action in each state and its cost. OPSDP_EXACT refuses at
 * once an instance that is too large for it. */
OPSDP_API opsdp_status opsdp_classify(const opsdp_instance *instance, opsdp_policy_class policies,
                                      opsdp_oracle_method method, opsdp_gated_policy *policy,
                                      int32_t *actions, double *cost, opsdp_error *error);

#endif
