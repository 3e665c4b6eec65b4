/* Playing a batch of replay mode's episodes into its log. */
#ifndef OPSDP_REPLAY_PLAY_H
#define OPSDP_REPLAY_PLAY_H

#include "replay/planners/planner.h"
#include "sample/legs.h"

typedef struct batch {
    const planner *planner;
    /* At most one of these is set. With neither, actions are random. */
    plan *optimist;
    opsdp_policy *policy;
    /* Unless 0, one episode in this many takes a random action at one step, as PSDP does. */
    int32_t deviation_period;
    int64_t episodes; /* wanted; the ceilings may allow fewer */
    bool reward_free;
    bool debut; /* the policy's first evaluation */

    moments returns; /* the scores of the episodes that the budget did not cut short */
    bool novel;      /* a step had a leverage near 1 or above */
} batch;

/* Episodes that a call was too short to finish, and that the next call plays on. The buffer, and so
 * a checkpoint, holds them as cut off. Starts as {0}. */
typedef struct open_batch {
    episodes_in_play current;
    batch request;      /* with a reference to its policy, and no plan */
    int32_t longest;    /* that they may become */
    buffer_mark before; /* the buffer without them */
    int64_t rows;       /* in the buffer with them */
    uint64_t moves;     /* of a vector of environments, when they were left */
} open_batch;

/* False once the ceilings allow no further step. */
bool can_play(const opsdp_learner *learner);

/* Adds the episodes to the replay buffer and to the learner's totals. It plays on in any that are
 * open. */
opsdp_status play_batch(opsdp_learner *learner, experience *seen, open_batch *open, batch *request,
                        opsdp_error *error);

/* True if episodes are open. It gives them up if the simulator or the buffer has moved on. */
bool open_batch_goes_on(const opsdp_learner *learner, experience *seen, open_batch *open);

/* Gives up any open episodes, which stay in the buffer as they are. */
void open_batch_close(experience *seen, open_batch *open);

#endif
