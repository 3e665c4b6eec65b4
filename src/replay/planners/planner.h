/* What replay mode asks of a planner: from the episodes so far, a way to explore or a policy. A new
 * planner is one file that defines a `planner`, and a line in planner_choose. */
#ifndef OPSDP_REPLAY_PLANNERS_PLANNER_H
#define OPSDP_REPLAY_PLANNERS_PLANNER_H

#include "buffer/transitions.h"
#include "core/params.h"
#include "run/run.h"

/* All that planners work from. */
typedef struct experience {
    transition_table log;
} experience;

typedef enum plan_purpose {
    FOR_EXPLORING, /* optimistic about rewards */
    FOR_ACTING,    /* no optimism: gives a policy */
    FOR_TESTING    /* as for acting, and keeps the residuals for the misfit test */
} plan_purpose;

typedef struct plan_request {
    plan_purpose purpose;
    double scale; /* of the bonus, when exploring */
    double trace; /* lambda: how far real returns are followed through greedy actions */
    /* Follow every step through a truncated state, whatever its action. If all Q-functions are
     * linear, values may be bootstrapped only from states of high range. */
    bool skip_truncated;
} plan_request;

/* Starts as {0}. */
typedef struct plan {
    arena memory;
    const void *detail;   /* the planner's own, for exploring */
    size_t scratch_size;  /* bytes that exploring needs on each worker */
    double start_value;   /* the mean V of first states, in the problem's units */
    double work;          /* the plan's cost, in visits to a pair of a table */
    opsdp_policy *policy; /* if for acting */
} plan;

#define SCOPED_PLAN(name) __attribute__((cleanup(plan_free))) plan name = {0}

void plan_free(plan *made);

typedef struct planner {
    const char *name;
    opsdp_status (*make_plan)(opsdp_learner *learner, experience *seen, plan_request request,
                              plan *made, opsdp_error *error);

    /* The action of an exploring plan. It runs on any worker, and marks an episode that meets
     * something new. */
    int32_t (*explore)(const plan *made, void *scratch, episode *so_far, const double *observation,
                       random_stream *random);

    /* The misfit test. *misfit_step is the step at which returns fit worst, or -1 if they pass. */
    opsdp_status (*test)(opsdp_learner *learner, experience *seen, int32_t *misfit_step,
                         opsdp_error *error);

    bool counts_pairs; /* something is new if a pair is, whether or not its episode was marked */
} planner;

extern const planner tabular_planner, lsvi_planner, fitted_q_planner;

/* What the problem and the data call for. */
typedef struct strategy {
    const planner *planner;
    /* The features are known, or bound, to be only an approximation. Real returns are then
     * followed, and successive fits swing, so that only evaluation can tell the best. */
    bool approximate;
    bool redraws; /* the features are drawn anew for each plan, and need no misfit test */
    double trace;
    pace speed;
} strategy;

/* The one place that decides how a problem is learned. */
strategy planner_choose(const opsdp_learner *learner, const experience *seen);

/* True if a long horizon has shown hardly a state twice, so that given features cannot be exact. */
bool states_are_continuous(const opsdp_learner *learner, const experience *seen);

#endif
