/* All that a learner may know of a problem: how to play it, and what its observations are. */
#ifndef OPSDP_MDP_ENVIRONMENT_H
#define OPSDP_MDP_ENVIRONMENT_H

#include "core/params.h"
#include "features/map.h"
#include "model/heads/corrections.h"
#include "model/lens.h"
#include "opsdp/opsdp.h"

/* Copies of a simulator that move in lockstep, for callers to whom each call is dear: a Python
 * environment is one copy, and a vector environment several. Both functions return false on
 * failure, and fill observations[copies][size] and masks[copies][actions]; masks start all true.
 * A copy that is not in use, or whose episode has ended, gets action -1 and its output is ignored.
 * With more than one copy, its steps still count against a ceiling on steps. */
typedef struct vector_simulator {
    int32_t copies;
    void *context;
    bool (*reset)(void *context, const uint64_t *seeds, double *observations, bool *masks);
    bool (*step)(void *context, const int32_t *actions, double *observations, bool *masks,
                 double *rewards, int32_t *outcomes);
    uint64_t (*moves)(void *context); /* or NULL; see opsdp_vector */
    bool (*step_parts)(void *context, const double *actions, double *observations, bool *masks,
                       double *rewards, int32_t *outcomes);
    /* With these the copies are workers, which do not move in lockstep. See opsdp_vector. */
    bool (*send_reset)(void *context, int32_t index, uint64_t seed);
    bool (*send_step)(void *context, int32_t index, const double *action);
    bool (*receive)(void *context, int32_t index, double *observation, bool *mask, double *reward,
                    int32_t *outcome);
} vector_simulator;

/* What a policy is for. With neither field set, it is the sum of an episode's rewards. */
typedef struct objective {
    bool continuing; /* the reward per step */
    double discount; /* if above 0, the discounted return */
} objective;

/* True if the horizon only cuts episodes. */
static inline bool is_endless(objective goal)
{
    return goal.continuing || goal.discount > 0;
}

/* The discount of a plan that ignores the step, where values only approximate. */
static inline double approximate_discount(objective goal)
{
    return goal.discount > 0 ? goal.discount : 1 - 1 / REACH;
}

/* 1 + discount + ... over `steps` steps. */
static inline double discounted_steps(double discount, int32_t steps)
{
    return discount == 1 ? steps : (1 - pow(discount, steps)) / (1 - discount);
}

/* The horizon of a simulator that declares none. */
enum {
    UNKNOWN_HORIZON = 10000
};

typedef struct environment {
    opsdp_simulator simulator; /* its functions are unused if there are copies */
    vector_simulator lockstep; /* copies is 0 for an ordinary simulator */
    feature_spec features;     /* with parts, its `actions` are the flags of a mask */
    action_parts parts;

    /* The simulator's observations pass through the lens. The features and these describe the
     * result. */
    lens lens;
    array_list arrays;
    const opsdp_entry *entries; /* or NULL */

    /* If there is a baseline, all else here is of its corrections, and `plant` was given. */
    const correction_rule *baseline;
    const opsdp_simulator *plant;
    bool horizon_unknown; /* episodes are to end by themselves */
    bool offline;         /* it cannot be played */
    double discount;      /* the problem's own, or 0 */
    uint64_t fingerprint; /* tells a checkpoint of another problem; holds no path or name */
} environment;

static inline int32_t environment_copies(const environment *world)
{
    return world->lockstep.copies > 0 ? world->lockstep.copies : 1;
}

static inline bool has_workers(const environment *world)
{
    return world->lockstep.receive != NULL;
}

const environment *problem_environment(const opsdp_problem *problem);

#endif
