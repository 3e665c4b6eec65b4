/* A policy that corrects a baseline. All else in it is of the corrections' problem. */
#ifndef OPSDP_POLICY_BASELINE_POLICY_H
#define OPSDP_POLICY_BASELINE_POLICY_H

#include "model/corrections_text.h"
#include "policy/policy.h"

/* Makes *policy, with which the learner picks corrections, the policy that the user gets. */
opsdp_status policy_over_baseline(const opsdp_policy *changes, const correction_rule *rule,
                                  opsdp_policy **policy, opsdp_error *error);

/* Turns a new policy from policy_before_learning into the one that corrects nothing. */
void policy_follow_baseline(opsdp_policy *blank);

/* The observations and actions of the plant, from those of its corrections. */
feature_spec plant_spec(const correction_rule *rule, feature_spec changes);

/* Reads the field "baseline" into a new policy, unless that is NULL. */
opsdp_status baseline_read(const json_t *field, opsdp_policy *policy, opsdp_error *error);

#endif
