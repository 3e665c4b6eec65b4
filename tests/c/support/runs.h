/* Shorthands for tests that train. Each fails the test if its call does. */
#ifndef OPSDP_TESTS_RUNS_H
#define OPSDP_TESTS_RUNS_H

#include <jansson.h>

#include "opsdp/opsdp.h"

opsdp_problem *run_open(const char *source);
opsdp_learner *run_learn(const opsdp_problem *problem, const opsdp_options *options,
                         int64_t episodes);
json_t *run_report(const opsdp_learner *learner);
int64_t run_count(const opsdp_learner *learner, const char *field);

/* The exact gap to the optimum, over 5% of min(optimal - uniform, |optimal|). */
double run_shortfall(const opsdp_problem *problem, const opsdp_learner *learner);

/* Fails unless the two learners' policy files and totals are the same. */
void run_assert_same(const opsdp_learner *one, const opsdp_learner *other);

/* A walk on a line with a noisy step and a real position as its observation. Reaching 1 pays 1 and
 * ends the episode. */
typedef struct walk {
    int64_t steps;   /* taken so far */
    int64_t fail_at; /* the step that fails, or 0 */
    enum {
        BY_STATUS,
        BY_REWARD,
        BY_OBSERVATION,
        BY_MASK
    } failure;
} walk;

/* Without a counter, it may run on several threads. */
opsdp_simulator walk_simulator(walk *counter, opsdp_features features);

#endif
