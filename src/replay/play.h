/* Playing a batch of replay mode's episodes into its log. */
#ifndef OPSDP_REPLAY_PLAY_H
#define OPSDP_REPLAY_PLAY_H

#include "replay/planners/planner.h"

typedef struct batch {
    const planner *planner;
    /* At most one of these is set. With neither, actions are random. */
    const plan *optimist;
    const opsdp_policy *policy;
    /* Unless 0, one episode in this many takes a random action at one step, as PSDP does. */
    int32_t deviation_period;
    int64_t episodes; /* wanted; the ceilings may allow fewer */
    bool reward_free;

    moments returns; /* the scores of the episodes that the budget did not cut short */
    bool novel;      /* a step had a leverage near 1 or above */
} batch;

/* False once the ceilings allow no further step. */
bool can_play(const opsdp_learner *learner);

/* Adds the episodes to the replay buffer and to the learner's totals. */
opsdp_status play_batch(opsdp_learner *learner, experience *seen, batch *request,
                        opsdp_error *error);

#endif
