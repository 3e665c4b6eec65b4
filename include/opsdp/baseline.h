/* Policies that correct a baseline, the controller that a simulator gives. See docs/baseline.md. */
#ifndef OPSDP_BASELINE_H
#define OPSDP_BASELINE_H

#include "opsdp.h"

/* If true, the policy acts only through opsdp_policy_act_baseline. */
OPSDP_API bool opsdp_policy_has_baseline(const opsdp_policy *policy);

/* As opsdp_policy_act_parts, given the baseline's action for this step. Also returns false if that
 * is no available action, or if the policy has no baseline. */
OPSDP_API bool opsdp_policy_act_baseline(const opsdp_policy *policy, const double *observation,
                                         int64_t step, const bool *mask, const double *baseline,
                                         double *action);

/* Plays the baseline on the episodes that opsdp_evaluate plays, and the policy too. Gives the
 * policy's value, and its lead from the pairs' differences. It needs at least 2 episodes. */
OPSDP_API opsdp_status opsdp_evaluate_gain(const opsdp_problem *problem, const opsdp_policy *policy,
                                           int64_t episodes, const opsdp_options *options,
                                           opsdp_estimate *value, opsdp_estimate *gain,
                                           opsdp_error *error);

#endif
