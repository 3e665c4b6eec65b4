/* A run of paper mode on a tiny random problem, with every episode and what each routine was given
 * and gave, in the plain form that paper_reference.h takes. One trace is open at a time. */
#ifndef OPSDP_TESTS_PAPER_TRACE_H
#define OPSDP_TESTS_PAPER_TRACE_H

#include "paper/paper_state.h"
#include "support/paper_reference.h"

enum {
    ROUNDS = 4,
    ROLLOUTS = 150,
    MOST_EPISODES = ROLLOUTS * ROUNDS * (2 * HORIZON * ROUNDS + 1)
};

/* Each array has an item for each step. */
typedef struct traced_round {
    plain_matrix designs[HORIZON]; /* beta I + U, as the round began */
    /* W^-2 of every step, after the fits of the steps from h on. */
    plain_matrix ellipsoids[HORIZON + 1][HORIZON];
    const trajectory *fit_episodes[HORIZON], *design_episodes[HORIZON], *evaluation;
    plain_vector weights[HORIZON], directions[HORIZON], covered[HORIZON];
    design_origin origins[HORIZON];
} traced_round;

typedef struct paper_trace {
    plain_setting setting;
    opsdp_problem *problem;
    opsdp_simulator played; /* the problem's own, which the trace listens in on */
    opsdp_learner *learner;
    int64_t episode_count;
    trajectory episodes[MOST_EPISODES];
    traced_round rounds[ROUNDS];
    plain_vector directions[HORIZON][ROUNDS]; /* v for each entry of Psi_h */
} paper_trace;

/* Paper mode on one thread, for ROUNDS rounds of ROLLOUTS roll-outs. */
opsdp_options trace_options(void);

/* Draws the problem and makes the learner. Rewards are 0 or 1 and the longest feature vector is 1,
 * so the learner's units are the problem's. */
paper_trace *trace_open(uint64_t seed, bool one_hot, const opsdp_options *options);
void trace_learn(paper_trace *trace);
void trace_close(paper_trace *trace);

/* FitOptValue's input at a step of a round. */
fit_input trace_fit_input(const paper_trace *trace, int32_t round, int32_t step);

plain_matrix matrix_of(const ellipsoid *shape);

#endif
