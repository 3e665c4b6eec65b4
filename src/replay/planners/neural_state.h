/* What the network planner keeps from one plan to the next. */
#ifndef OPSDP_REPLAY_PLANNERS_NEURAL_STATE_H
#define OPSDP_REPLAY_PLANNERS_NEURAL_STATE_H

#include "replay/neural/channels.h"
#include "replay/neural/round.h"
#include "replay/planners/planner.h"

typedef struct neural_state {
    /* A checkpoint holds these. */
    encoder code;
    channel_plan channels;
    trainer learned;
    int64_t tested_at; /* steps in the buffer at the latest misfit test, or 0 */
    bool linear;       /* its verdict */

    /* These follow from the above and the buffer. */
    recipe how;
    novelty_table novelty;
    round_room room;

    /* The trainer as it was before the training within the batch that is being played, if any. */
    trainer before_batch;
    bool trained_in_batch;
} neural_state;

recipe neural_recipe(const opsdp_learner *learner, const experience *seen);

/* Makes the state if there is none, and brings all but the weights up to date with the buffer. */
opsdp_status neural_prepare(opsdp_learner *learner, experience *seen, opsdp_error *error);
opsdp_status neural_serialise(opsdp_learner *learner, experience *seen, archive *file);
opsdp_status neural_drop_rows(opsdp_learner *learner, experience *seen, int64_t rows,
                              opsdp_error *error);
void neural_release(experience *seen);

/* The policy that is greedy in the averaged weights, frozen. A failure may leave one to free. */
opsdp_status neural_policy(const opsdp_learner *learner, const neural_state *state,
                           opsdp_policy **policy, opsdp_error *error);

opsdp_status neural_test(opsdp_learner *learner, experience *seen, int32_t *misfit_step,
                         opsdp_error *error);

#endif
