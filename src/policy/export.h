/* A policy in forms that need no opsdp. docs/export.md describes them. */
#ifndef OPSDP_POLICY_EXPORT_H
#define OPSDP_POLICY_EXPORT_H

#include "core/buffer.h"
#include "mdp/finite.h"
#include "policy/policy.h"

/* Appends one step's rows of step,idstate,idaction, after the header if `step` is 0. A whole table
 * can be too large to hold. The policy must fit `mdp`. */
opsdp_status policy_export_csv(const opsdp_policy *policy, const finite_mdp *mdp, int32_t step,
                               buffer *text, opsdp_error *error);

/* Appends a C99 header whose names start with `prefix`. If `mdp` is not NULL the policy must fit
 * it, and the header speaks in its ids. `source` is any text that names the problem, or NULL. */
opsdp_status policy_export_c(const opsdp_policy *policy, const finite_mdp *mdp, const char *prefix,
                             const char *source, buffer *text, opsdp_error *error);

/* The same with floats in place of doubles. It refuses a policy that they cannot serve. */
opsdp_status policy_export_c_single(const opsdp_policy *policy, const finite_mdp *mdp,
                                    const char *prefix, const char *source, buffer *text,
                                    opsdp_error *error);

#endif
