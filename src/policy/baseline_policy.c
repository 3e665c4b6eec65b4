#include "policy/baseline_policy.h"

#include <string.h>

#include "core/limits.h"
#include "opsdp/baseline.h"
#include "policy/actor_policy.h"

opsdp_status policy_over_baseline(const opsdp_policy *changes, const correction_rule *rule,
                                  opsdp_policy **policy, opsdp_error *error)
{
    opsdp_policy *view;
    TRY(policy_create_view(changes, &view, error));
    opsdp_status status = corrections_copy(&view->memory, rule, &view->baseline, error);
    if (status == OPSDP_OK)
        *policy = view;
    else
        opsdp_policy_free(view);
    return status;
}

/* A blank policy takes each code's first value and each ordered part's middle, which change
 * nothing. Only a few whole numbers, which have a score each, need a bias towards theirs. */
void policy_follow_baseline(opsdp_policy *blank)
{
    const action_parts *parts = policy_parts(blank);
    for (int32_t i = 0; i < parts->count; i++) {
        const action_part *part = &parts->part[i];
        if (part->choices > 0)
            blank->features->learned->weights[part->input_at - (int32_t)part->low] = 1;
    }
}

feature_spec plant_spec(const correction_rule *rule, feature_spec changes)
{
    changes.actions = rule->plant.flags;
    if (changes.states == 0)
        changes.inputs -= rule->plant.count;
    else if (rule->listed)
        changes.states /= rule->plant.flags;
    return changes;
}

opsdp_status baseline_read(const json_t *field, opsdp_policy *policy, opsdp_error *error)
{
    if (!field)
        return OPSDP_OK;
    TRY(corrections_read(field, !policy->actor, &policy->memory, &policy->baseline, error));
    const correction_rule *rule = policy->baseline;
    const feature_spec *spec = &policy->features->spec;
    const action_parts *parts = policy_parts(policy);
    bool actions_fit =
        rule->listed
            ? spec->actions == rule->changes.flags && spec->states % rule->plant.flags == 0
            : parts->count == rule->changes.count && parts_difference(parts, &rule->changes) < 0;
    if (!actions_fit || spec->kind == OPSDP_GENERAL || spec->table || policy->past ||
        policy->lens.width > 0 || (spec->states == 0 && spec->inputs <= rule->plant.count))
        return BAD_INPUT(error, "\"baseline\" does not fit the policy's actions or features");
    return OPSDP_OK;
}

bool opsdp_policy_has_baseline(const opsdp_policy *policy)
{
    return policy->baseline != NULL;
}

bool opsdp_policy_act_baseline(const opsdp_policy *policy, const double *observation, int64_t step,
                               const bool *mask, const double *baseline, double *action)
{
    const correction_rule *rule = policy->baseline;
    if (!rule || step < 0)
        return false;
    feature_spec plant = plant_spec(rule, policy->features->spec);
    int32_t width = plant.states > 0 ? 0 : plant.inputs;
    double seen[MAX_WIDTH], own[MAX_PARTS], change[MAX_PARTS];
    memcpy(own, baseline, sizeof *own * (size_t)rule->plant.count);
    if (!feature_observation_valid(&plant, observation) || !corrections_admit(rule, mask, own))
        return false;
    memcpy(seen, observation, sizeof *seen * (size_t)MAX(1, width));
    corrections_show(rule, width, own, seen);
    bool allowed[rule->changes.flags + 1];
    corrections_mask(rule, mask, own, allowed);
    int32_t at = (int32_t)MIN(step, policy->horizon - 1);
    if (policy->actor)
        actor_choose(policy, seen, at, allowed, change);
    else
        *change = policy_choose(policy, seen, at, allowed);
    corrections_apply(rule, mask, own, change, action);
    return true;
}
