/* What the files of the neural planner share. The network has two heads: the value of rewards, and
 * the value of the novelty that later steps will meet. Each head is a part common to all actions
 * and a part for each, in units that follow its targets:
 *
 *     Q(x, a) = level + scale * (common + own[a]) + offset * the discounted steps to go. */
#ifndef OPSDP_REPLAY_PLANNERS_NEURAL_H
#define OPSDP_REPLAY_PLANNERS_NEURAL_H

#include "features/encoder.h"
#include "network/network.h"
#include "regression/visits.h"
#include "replay/planners/planner.h"

enum {
    REWARD_HEAD,
    NOVELTY_HEAD,
    HEADS
};

typedef struct neural_state {
    /* A checkpoint holds these. */
    encoder code;
    network net;
    int64_t rounds;    /* of training */
    int64_t scaled_at; /* rows in the buffer when the inputs were last scaled */
    double level[HEADS], scale[HEADS];
    double offset;     /* the usual reward, which the head need not learn */
    double noise;      /* the mean square of its misses, in its own units */
    int64_t tested_at; /* steps in the buffer at the latest misfit test, or 0 */
    bool linear;       /* its verdict */

    /* These follow from the above and the buffer. */
    visit_counts visits;
    visit_cells *cells; /* for each row */
    size_t cell_capacity;
    int64_t counted;    /* rows; -1 if the table must be made afresh */
    int64_t paid_steps; /* those of them whose reward is not 0 */
    int32_t actions;
    int32_t reach; /* the horizon if the network sees the step, and else 0 */
    double discount;
    char *workspace;
    size_t workspace_capacity;
} neural_state;

/* Makes the state if there is none, and brings its inputs and counts up to date with the buffer. */
opsdp_status neural_prepare(opsdp_learner *learner, experience *seen, opsdp_error *error);
opsdp_status neural_serialise(opsdp_learner *learner, experience *seen, archive *file);
void neural_release(experience *seen);

/* Runs the rounds of training that the buffer's steps have earned. */
opsdp_status neural_train(opsdp_learner *learner, experience *seen, const plan_request *request,
                          opsdp_error *error);

/* The policy that is greedy in the averaged weights, frozen. */
opsdp_status neural_policy(const opsdp_learner *learner, const neural_state *state,
                           opsdp_policy **policy, opsdp_error *error);

opsdp_status neural_test(opsdp_learner *learner, experience *seen, int32_t *misfit_step,
                         opsdp_error *error);

static inline int32_t head_at(const neural_state *state, int head)
{
    return head * (1 + state->actions);
}

/* In the head's own units. */
static inline float head_output(const neural_state *state, const float *outputs, int head,
                                int32_t action)
{
    return outputs[head_at(state, head)] + outputs[head_at(state, head) + 1 + action];
}

static inline double head_value(const neural_state *state, const float *outputs, int head,
                                int32_t action)
{
    return state->level[head] + state->scale[head] * head_output(state, outputs, head, action);
}

/* True if nothing is earned after the step whose successor is this row. */
static inline bool nothing_follows(const neural_state *state, const buffer_row *next)
{
    return (next->flags & FINAL_ROW && next->flags & TERMINATED) || next->step == state->reach;
}

#endif
