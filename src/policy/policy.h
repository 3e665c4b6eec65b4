/* A learned policy: greedy in a linear score at each step. */
#ifndef OPSDP_POLICY_POLICY_H
#define OPSDP_POLICY_POLICY_H

#include "mdp/environment.h"
#include "policy/named_columns.h"

/* A one-hot policy takes `action` from `step` until the state's next run begins. */
typedef struct action_run {
    int32_t step, action;
} action_run;

/* A one-hot policy's estimates for one state at one step. */
typedef struct valued_state {
    int64_t state;
    int32_t step;
} valued_state;

int compare_valued_states(const void *left, const void *right);

/* How a dense policy's scores s give action values, with V the largest score:
 *
 *     Q = scale * (V - (1 - widening) * (V - s)) + offset * (1 + discount + ... over the steps to
 * go). */
typedef struct score_units {
    double scale; /* 0 if scores are not estimates of values */
    double widening, offset, discount;
} score_units;

/* Filled by its maker, and shared unchanged from then on. */
struct opsdp_policy {
    atomic_int references;
    arena memory;       /* holds this struct and its arrays */
    opsdp_policy *base; /* or NULL; it holds all the arrays but those of the columns */
    named_columns observation_columns, action_columns;
    feature_map *features;
    lens lens; /* the public calls take observations through it, and the others are given the result
                */
    struct past_layout *past;  /* if it has memory; the features then read the view of that */
    correction_rule *baseline; /* if its actions correct one: see baseline_policy.h */
    int32_t horizon;
    int32_t reach; /* later steps act as step reach - 1: 1 ignores the step. At first the horizon */
    objective objective;

    /* Dense features. The layers serve the last steps of the reach, and layer 0 all earlier
     * ones. Ties go to the smallest action. */
    int32_t layers;
    double *weights; /* [layers][feature_dimension] */
    score_units units;
    double *value_weights; /* shaped as `weights`, if those have caution in them and these none */

    struct actor_policy *actor; /* if actions have parts; there are then no layers of weights */

    /* One-hot features. Only the greedy actions are kept, since the weights would take horizon *
     * pairs numbers. A state that is not listed takes its first available action. If a mask
     * forbids a run's action, the first available one in the state's ranking is taken. */
    int64_t listed;
    int64_t *states;    /* [listed], rising */
    int64_t *first_run; /* [listed + 1]; each state has a run, and its first is from step 0 */
    action_run *runs;
    uint16_t *rankings; /* [listed][actions]: each action once, the best first */
    int64_t valued;
    valued_state *value_keys; /* [valued], by rising state and then step */
    double *values;           /* [valued][actions]; -infinity where an action was never offered */
};

/* Both make a zeroed policy with one reference, which shares `features`. */
opsdp_status policy_create_dense(feature_map *features, int32_t horizon, int32_t layers,
                                 opsdp_policy **policy, opsdp_error *error);
opsdp_status policy_create_listed(feature_map *features, int32_t horizon, int64_t listed,
                                  int64_t runs, opsdp_policy **policy, opsdp_error *error);

/* Makes room for a listed policy's values. */
opsdp_status policy_reserve_values(opsdp_policy *policy, int64_t valued, opsdp_error *error);

/* The policy that always takes the first available action. */
opsdp_status policy_create_blank(feature_map *features, int32_t horizon, opsdp_policy **policy,
                                 opsdp_error *error);

/* The same for a problem's own features and actions. */
opsdp_status policy_before_learning(const environment *world, opsdp_policy **policy,
                                    opsdp_error *error);

/* With a count of 0 if an action is one number. */
const action_parts *policy_parts(const opsdp_policy *policy);

/* Of the observations that it is given, after its lens. */
feature_spec policy_spec(const opsdp_policy *policy);

/* Refuses a policy with memory. `what` is the thing that cannot be had of one. */
opsdp_status policy_check_memoryless(const opsdp_policy *policy, const char *what,
                                     opsdp_error *error);

opsdp_policy *policy_share(const opsdp_policy *policy);

/* A policy that shares all of another but its columns, for the caller to fill in. */
opsdp_status policy_create_view(const opsdp_policy *base, opsdp_policy **policy,
                                opsdp_error *error);

/* Whether this number of an observation may be NaN, since the policy's log had gaps in it. */
bool policy_may_lack(const opsdp_policy *policy, int32_t entry);

/* Whether it can act on the observation. */
bool policy_can_read(const opsdp_policy *policy, const double *observation);

/* opsdp_policy_act for input that is known to be valid. With memory it takes the view. */
int32_t policy_choose(const opsdp_policy *policy, const double *observation, int32_t step,
                      const bool *mask);

static inline const double *policy_weights_at(const opsdp_policy *policy, int32_t step)
{
    return policy->weights +
           MAX(0, step - (policy->reach - policy->layers)) * feature_dimension(policy->features);
}

/* The first available action with the highest phi(x, a) . weights, which goes to *score. */
int32_t greedy_action(const feature_map *map, const double *weights, const double *observation,
                      const bool *mask, double *score);

/* Refuses a policy made for other features, actions or another horizon. */
opsdp_status policy_check_fits(const opsdp_policy *policy, const environment *world,
                               opsdp_error *error);

#endif
