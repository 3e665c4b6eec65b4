/* Playing a batch of replay mode's episodes into its log. */
#ifndef OPSDP_LEARN_EXPLORE_H
#define OPSDP_LEARN_EXPLORE_H

#include "learn/refit.h"

typedef struct batch {
    /* At most one of these is set. With neither, actions are random. */
    const refit *optimist;
    const opsdp_policy *policy;
    /* With a policy: one step of each episode takes a random action, as in plain PSDP. */
    bool deviates;
    int64_t episodes; /* wanted; the ceilings may allow fewer */

    moments returns; /* of the episodes that the budget did not cut short */
    bool novel;      /* a step had a leverage near 1 or above */
} batch;

/* False once the ceilings allow no further step. */
bool can_play(const opsdp_learner *learner);

/* Adds the episodes to the log, the learner's totals and its curve. Requires can_play. */
opsdp_status play_batch(opsdp_learner *learner, episode_log *log, batch *request,
                        opsdp_error *error);

#endif
