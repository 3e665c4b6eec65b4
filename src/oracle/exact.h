/* The exact oracle. */
#ifndef OPSDP_ORACLE_EXACT_H
#define OPSDP_ORACLE_EXACT_H

#include "oracle/plan.h"

/* Takes a valid instance, and refuses one that is too large before any search. */
opsdp_status oracle_solve_exactly(const opsdp_instance *instance, opsdp_policy_class policies,
                                  opsdp_gated_policy *policy, opsdp_error *error);

/* The search itself, with the plan's engines. The set has at least one state, and its pairs. */
opsdp_status exact_search(const distinct_states *set, const exact_plan *plan,
                          opsdp_gated_policy *policy, opsdp_error *error);

#endif
