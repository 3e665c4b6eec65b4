/* Policies filled with random numbers, for tests of what stores or translates them. */
#ifndef OPSDP_TESTS_RANDOM_POLICY_H
#define OPSDP_TESTS_RANDOM_POLICY_H

#include "core/random.h"
#include "policy/policy.h"

enum {
    WIDTH_WITH_BRANCHES = 8 /* learned features of so many numbers get a branch of each kind */
};

/* A table in `spec` is shared. Some actions get all but equal weights, so that round-off decides.
 */
opsdp_policy *random_policy(const feature_spec *spec, int32_t horizon, random_stream *random);

/* A policy with parts, for numbered states or if those are 0, for four numbers. */
opsdp_policy *random_actor(const opsdp_part *parts, int32_t count, int64_t states, int32_t horizon,
                           random_stream *random);

/* A table of random values, with names that would break a careless writer. */
feature_table *random_table(int64_t states, int32_t actions, bool per_action,
                            random_stream *random);

#endif
