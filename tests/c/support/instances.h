/* Seeded instances for the oracles' tests. */
#ifndef OPSDP_TESTS_INSTANCES_H
#define OPSDP_TESTS_INSTANCES_H

#include "core/random.h"
#include "oracle/gated.h"

/* An instance whose arrays a test may change. */
typedef struct test_instance {
    opsdp_instance view;
    double *features, *costs;
    bool *available;
    opsdp_gated_policy policy;
    int32_t *actions;
} test_instance;

/* Zero features and costs, with every action available. */
test_instance blank_instance(arena *owner, int64_t states, int32_t actions, int32_t width);

/* Normal features and costs. */
test_instance normal_instance(arena *owner, uint64_t seed, int64_t states, int32_t actions,
                              int32_t width);

/* Small integers, with repeated, mirrored and zero states, equal and missing actions, and costs of
 * both signs. */
test_instance tied_instance(arena *owner, uint64_t seed, int64_t states, int32_t actions,
                            int32_t width);

/* Calls opsdp_classify, checks its actions and cost against a plain reading of the policy that it
 * returns, and gives the cost. */
double checked_cost(test_instance *made, opsdp_policy_class policies, opsdp_oracle_method method);

#endif
