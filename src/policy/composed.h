/* Composed policies: a rule for each step, as paper mode strings them together. */
#ifndef OPSDP_POLICY_COMPOSED_H
#define OPSDP_POLICY_COMPOSED_H

#include "policy/policy.h"

/* Greedy in phi(x, a) . weights. Where states are numbered and few, it remembers its actions, so
 * the weights must not change once it has acted. Threads may share it. */
typedef struct greedy_rule {
    double *weights;       /* [feature_dimension] */
    _Atomic int16_t *memo; /* [states]: the action plus 1, or 0; or NULL */
} greedy_rule;

/* `count` rules of zero weights, which lie one after another. Check the arena afterwards. */
greedy_rule *rules_create(arena *owner, const feature_map *map, int32_t count);

/* Bytes that one rule takes. */
double rule_memory(const feature_map *map);

int32_t rule_decide(const greedy_rule *rule, const feature_map *map, const double *observation,
                    const bool *mask);

static inline int32_t rule_action(const greedy_rule *rule, const feature_map *map,
                                  const double *observation, const bool *mask)
{
    if (rule->memo) {
        int32_t action =
            atomic_load_explicit(&rule->memo[(int64_t)observation[0]], memory_order_relaxed) - 1;
        if (action >= 0 && (!mask || mask[action]))
            return action;
    }
    return rule_decide(rule, map, observation, mask);
}

/* The policy that follows rules[h] at each step h. For one-hot features, `offered` marks the
 * pairs that are known to be available; a state with none is left to take its first action. */
opsdp_status policy_from_rules(feature_map *map, const greedy_rule *rules, int32_t horizon,
                               const bool *offered, opsdp_policy **policy, opsdp_error *error);

#endif
