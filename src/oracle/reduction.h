/* The practical oracle: a local search that is fast at any size, and promises no optimum. */
#ifndef OPSDP_ORACLE_REDUCTION_H
#define OPSDP_ORACLE_REDUCTION_H

#include "opsdp/oracle.h"

/* All take a valid instance. They are deterministic, and safe to call from several threads. */
opsdp_status oracle_reduce(const opsdp_instance *instance, opsdp_policy_class policies,
                           opsdp_gated_policy *policy, opsdp_error *error);

/* The same search over Pi_bench at low effort, for callers that ask thousands of times. */
opsdp_status oracle_reduce_quickly(const opsdp_instance *instance, opsdp_gated_policy *policy,
                                   opsdp_error *error);

/* The same over Pi_base, with just the effort to give every state its cheapest action where that
 * is easy. */
opsdp_status oracle_separate(const opsdp_instance *instance, opsdp_gated_policy *policy,
                             opsdp_error *error);

#endif
