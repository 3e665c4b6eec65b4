/* What replay mode asks of a planner: from the episodes so far, a way to explore or a policy. A new
 * planner is one file that defines a `planner`, and a line in planner_choose. */
#ifndef OPSDP_REPLAY_PLANNERS_PLANNER_H
#define OPSDP_REPLAY_PLANNERS_PLANNER_H

#include "buffer/transitions.h"
#include "core/params.h"
#include "run/run.h"

/* All that planners work from. */
typedef struct experience {
    replay_buffer store;
    bool clock_found;  /* rewards, moves or endings depend on the step */
    bool learned;      /* the features are learned */
    void *own;         /* what the planner keeps from one plan to the next, or NULL */
    int64_t open_rows; /* at the buffer's end, of episodes that may yet go on */

    /* These follow from the above; see experience_update. */
    time_model time;
    transition_table log; /* for planners that read it */
} experience;

/* Brings the time model and the table up to date. It sets *untried if a pair is new. */
opsdp_status experience_update(opsdp_learner *learner, experience *seen, bool *untried,
                               opsdp_error *error);

/* From 0 where rewards come in many sizes, to 1 where two steps often pay the same. */
double reward_sparseness(const replay_buffer *store, uint64_t seed);

typedef enum plan_purpose {
    FOR_EXPLORING, /* optimistic about rewards */
    FOR_COVERING,  /* ignores rewards, and seeks what the data cover least, as DesignDir does */
    FOR_ACTING,    /* no optimism: gives a policy */
    FOR_TESTING    /* as for acting, and keeps the residuals for the misfit test */
} plan_purpose;

static inline bool is_optimistic(plan_purpose purpose)
{
    return purpose == FOR_EXPLORING || purpose == FOR_COVERING;
}

typedef struct plan_request {
    plan_purpose purpose;
    double scale; /* of the bonus, when exploring */
    double trace; /* lambda: how far real returns are followed through greedy actions */
    /* Follow every step through a truncated state, whatever its action. If all Q-functions are
     * linear, values may be bootstrapped only from states of high range. */
    bool skip_truncated;
    double progress; /* the share of the budget for learning that is spent, or 0 without one */
    double reward_free_share;
    bool from_log; /* a log has just come, and nothing will be played to correct the policy */
} plan_request;

/* Starts as {0}. */
typedef struct plan {
    arena memory;
    const void *detail;    /* the planner's own, for exploring */
    size_t scratch_size;   /* bytes that exploring needs on each worker */
    double start_value;    /* the mean V of first states, in the problem's units */
    double work;           /* the plan's cost, in visits to a pair of a table */
    opsdp_policy *policy;  /* if for acting */
    int32_t leg_steps;     /* for a planner that trains within episodes: the steps in between */
    int32_t restart_after; /* if not 0, the steps after which an exploring episode is best cut */
    plan_request request;  /* likewise: what it was made for */
    double
        coverage; /* from a log: the share of its steps at which data support the policy's action */
} plan;

#define SCOPED_PLAN(name) __attribute__((cleanup(plan_free))) plan name = {0}

void plan_free(plan *made);

/* What a planner provides if it trains within episodes. */
typedef struct within_episodes {
    /* Learns from the legs that the buffer has gained, and brings the plan up to date. */
    opsdp_status (*train)(opsdp_learner *learner, experience *seen, plan *made, double progress,
                          opsdp_error *error);

    /* Unless the batch is `kept`, this undoes that training. */
    void (*end_batch)(experience *seen, bool kept);

    /* False if the planner must have the open episodes, since the buffer has only `settled_steps`
     * without them. */
    bool (*can_wait)(const opsdp_learner *learner, const experience *seen, int64_t settled_steps);
} within_episodes;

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
    bool reads_table;
    const within_episodes *within; /* or NULL */

    /* For a planner that keeps something in `own`; otherwise NULL. */
    opsdp_status (*serialise)(opsdp_learner *learner, experience *seen, archive *file);
    bool (*describe)(const opsdp_learner *learner, const experience *seen, json_t *report);
    void (*release)(experience *seen);
    /* Called just before the buffer drops its first `rows`. */
    opsdp_status (*drop_rows)(opsdp_learner *learner, experience *seen, int64_t rows,
                              opsdp_error *error);
} planner;

extern const planner tabular_planner, lsvi_planner, fitted_q_planner, neural_q_planner;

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

/* True if the problem is to have learned features, by its kind, the options or the data so far. */
bool features_should_be_learned(const opsdp_learner *learner, const experience *seen);

/* True if a long horizon has shown hardly a state twice, so that given features cannot be exact. */
bool states_are_continuous(const opsdp_learner *learner, const experience *seen);

#endif
