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
    bool debut;      /* the policy's first evaluation */
    bool paired;     /* it is one side of a pair in a trial */
    int64_t repeats; /* it takes the random numbers of the episodes this many before its own */
    int32_t longest; /* the steps at which episodes are cut; if 0, playing chooses and sets it */

    moments returns; /* the scores of the episodes that the budget did not cut short */
    bool queued;     /* workers will play the policy's episodes later */
    bool novel;      /* a step had a leverage near 1 or above */
} batch;

typedef struct worker_play worker_play;

/* Episodes that a call was too short to finish, and that the next call plays on. The buffer, and so
 * a checkpoint, holds them as cut off. Starts as {0}. */
typedef struct open_batch {
    episodes_in_play current;
    batch request;        /* with a reference to its policy, and no plan */
    int32_t longest;      /* that they may become */
    bool shortened;       /* the plan has lowered that, so their returns say nothing */
    buffer_mark before;   /* the buffer without them */
    int64_t rows;         /* in the buffer with them */
    uint64_t moves;       /* of a vector of environments, when they were left */
    worker_play *workers; /* in place of `current`, if there are workers */
} open_batch;

/* False once the ceilings allow no further step. */
bool can_play(const opsdp_learner *learner);

/* The action that a batch takes. `horizon` is as far as it is known. */
int32_t batch_action(const batch *request, const observation_shape *shape, int32_t horizon,
                     void *scratch, episode *so_far, const double *observation,
                     random_stream *random);

/* The steps at which an episode that begins now is cut. */
int32_t longest_episode(const opsdp_learner *learner, const experience *seen, const planner *maker);

/* Adds the episodes to the replay buffer and to the learner's totals. It plays on in any that are
 * open. */
opsdp_status play_batch(opsdp_learner *learner, experience *seen, open_batch *open, batch *request,
                        opsdp_error *error);

/* True if episodes are open. It gives them up if the simulator or the buffer has moved on. */
bool open_batch_goes_on(const opsdp_learner *learner, experience *seen, open_batch *open);

/* Gives up any open episodes, which stay in the buffer as they are. */
void open_batch_close(experience *seen, open_batch *open);

#endif
