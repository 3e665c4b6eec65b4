/* Do a finite MDP's features fit the assumption that every policy's Q-function is linear? */
#ifndef OPSDP_INSPECT_H
#define OPSDP_INSPECT_H

#include "opsdp.h"

typedef struct opsdp_inspect_options {
    size_t size;
    double tolerance; /* a misfit below this share of a step's largest value counts as none */
    const char *run;  /* JSON from opsdp_learner_report or `train --json`, or NULL */
    bool all_states;  /* list each state even if there are over 100,000, summed over the steps */

    /* Called before each step is examined. Returning false stops the call. */
    bool (*keep_going)(void *context);
    void *context;
} opsdp_inspect_options;

static inline opsdp_inspect_options opsdp_inspect_defaults(void)
{
    opsdp_inspect_options options = {sizeof options, 1e-5, NULL, false, NULL, NULL};
    return options;
}

/* Gives a JSON object, for opsdp_text_free; docs/inspect.md lists its fields. `options` may be
 * NULL. With a run, it also compares that run's preconditioner with the truth. */
OPSDP_API opsdp_status opsdp_inspect(const opsdp_problem *problem,
                                     const opsdp_inspect_options *options, char **json,
                                     opsdp_error *error);

#endif
