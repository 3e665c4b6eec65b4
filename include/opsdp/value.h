/* What a policy is worth, from logged episodes alone. docs/log-value.md has the method. All of it
 * is void if whoever chose the logged actions knew something that the observations lack. */
#ifndef OPSDP_VALUE_H
#define OPSDP_VALUE_H

#include "episodes.h"
#include "log.h"

/* What is to be valued: `policy`, or else the function. */
typedef struct opsdp_rule {
    size_t size; /* sizeof(opsdp_rule) */
    const opsdp_policy *policy;
    /* Writes the action's number, or the value of each of its parts. `mask` may be NULL. It runs on
     * the calling thread, and returning false ends the call with OPSDP_STOPPED. */
    bool (*act)(void *context, const double *observation, int64_t step, const bool *mask,
                double *action);
    void *context;
} opsdp_rule;

/* Set `size` before a call, which fills the rest. In each estimate, `steps` counts the logged steps
 * that it rests on. */
typedef struct opsdp_value {
    size_t size;           /* sizeof(opsdp_value) */
    opsdp_estimate value;  /* of the policy */
    opsdp_estimate gain;   /* its lead over the logged behaviour */
    opsdp_estimate logged; /* the value of that behaviour */
    double unsupported;    /* the share of its episodes that come to an action that the log lacks */
    char doubts[1024];     /* why the intervals were widened, each on a line that ends with \n */
} opsdp_value;

/* The value of a rule that was chosen without these episodes. The problem may be an offline one. Of
 * `options` (or NULL) it reads the progress callback, and for a function `continuing` and
 * `discount`: a policy is valued by its own objective. */
OPSDP_API opsdp_status opsdp_evaluate_episodes(const opsdp_problem *problem,
                                               const opsdp_episodes *episodes,
                                               const opsdp_rule *rule, const opsdp_options *options,
                                               opsdp_value *value, opsdp_error *error);

/* The same for a log, which is read as opsdp_learn_from_log reads it. */
OPSDP_API opsdp_status opsdp_evaluate_log(const opsdp_problem *problem, const opsdp_log *log,
                                          const opsdp_rule *rule, const opsdp_options *options,
                                          opsdp_value *value, opsdp_error *error);

/* The value of the policy that a learner got from its logs, for one that has played nothing. It
 * learns three more policies, each without a third of the episodes, and values each on its third.
 * A learner keeps no propensities: `log` may be NULL, and lends its own if it is the one log that
 * the learner holds. */
OPSDP_API opsdp_status opsdp_evaluate_learner(const opsdp_learner *learner, const opsdp_log *log,
                                              opsdp_value *value, opsdp_error *error);

#endif
