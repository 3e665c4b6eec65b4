/* What a policy is worth, as train and eval find and report it. */
#ifndef OPSDP_CLI_ASSESSMENT_H
#define OPSDP_CLI_ASSESSMENT_H

#include <jansson.h>

#include "opsdp/opsdp.h"

/* A line of the summary starts with a label in this format. */
#define LABEL "%-18s"

/* Starts as {0}, which knows nothing. */
typedef struct assessment {
    opsdp_estimate fresh; /* of no episodes if there is no estimate */
    bool continuing;      /* with `discount`, what the values measure */
    double discount;
    bool solved;
    double exact, optimal, uniform;
} assessment;

/* Plays fresh episodes, on all ranks; 0 chooses their number. */
opsdp_status assess_by_play(const opsdp_problem *problem, const opsdp_policy *policy,
                            int64_t episodes, opsdp_options options, bool quiet, assessment *worth,
                            opsdp_error *error);

/* Adds the exact values, if the problem is a finite MDP. */
opsdp_status assess_exactly(const opsdp_problem *problem, const opsdp_policy *policy,
                            assessment *worth, opsdp_error *error);

opsdp_status assessment_describe(const assessment *worth, json_t *report, opsdp_error *error);
void assessment_print(const assessment *worth);

#endif
