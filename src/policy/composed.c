#include "policy/composed.h"

#include <string.h>

#include "policy/listing.h"

enum {
    MOST_REMEMBERED_STATES = 1 << 16
};

static int64_t memo_size(const feature_map *map)
{
    bool one_hot = map->spec.kind == OPSDP_ONE_HOT;
    return one_hot || map->spec.states <= MOST_REMEMBERED_STATES ? map->spec.states : 0;
}

double rule_memory(const feature_map *map)
{
    return 8.0 * (double)feature_dimension(map) + 2.0 * (double)memo_size(map);
}

greedy_rule *rules_create(arena *owner, const feature_map *map, int32_t count)
{
    int64_t dimension = feature_dimension(map), states = memo_size(map);
    greedy_rule *rules = NEW(owner, greedy_rule, count);
    double *weights = arena_allocate(owner, (size_t)count, sizeof *weights * (size_t)dimension);
    _Atomic int16_t *memo = arena_allocate(owner, (size_t)count, sizeof *memo * (size_t)states);
    for (int32_t i = 0; !owner->failed && i < count; i++)
        rules[i] = (greedy_rule){weights + i * dimension, states ? memo + i * states : NULL};
    return rules;
}

int32_t rule_decide(const greedy_rule *rule, const feature_map *map, const double *observation,
                    const bool *mask)
{
    double score;
    /* The memo holds the best of all actions, which is right under any mask that allows it. */
    if (rule->memo) {
        _Atomic int16_t *memo = &rule->memo[(int64_t)observation[0]];
        if (atomic_load_explicit(memo, memory_order_relaxed) == 0) {
            int32_t best = greedy_action(map, rule->weights, observation, NULL, &score);
            atomic_store_explicit(memo, (int16_t)(best + 1), memory_order_relaxed);
        }
    }
    return greedy_action(map, rule->weights, observation, mask, &score);
}

static opsdp_status list_rules(feature_map *map, const greedy_rule *rules, int32_t horizon,
                               const bool *offered, opsdp_policy **policy, opsdp_error *error)
{
    SCRATCH_LISTING(list, map);
    int32_t actions = map->spec.actions;
    for (int64_t state = 0; state < map->spec.states; state++) {
        const bool *mask = offered + state * actions;
        if (!memchr(mask, true, (size_t)actions))
            continue;
        for (int32_t step = horizon - 1; step >= 0; step--)
            listing_note(&list, state, step,
                         rule_action(&rules[step], map, &(double){(double)state}, mask));
        listing_rank(&list, state, rules->weights + state * actions, mask);
    }
    return listing_finish(&list, horizon, policy, error);
}

opsdp_status policy_from_rules(feature_map *map, const greedy_rule *rules, int32_t horizon,
                               const bool *offered, opsdp_policy **policy, opsdp_error *error)
{
    if (map->spec.kind == OPSDP_ONE_HOT)
        return list_rules(map, rules, horizon, offered, policy, error);
    TRY(policy_create_dense(map, horizon, horizon, policy, error));
    memcpy((*policy)->weights, rules->weights, sizeof(double) * horizon * feature_dimension(map));
    return OPSDP_OK;
}
