/* A learned policy: greedy in a linear score at each step. */
#ifndef OPSDP_POLICY_POLICY_H
#define OPSDP_POLICY_POLICY_H

#include "mdp/environment.h"

/* A one-hot policy takes `action` from `step` until the state's next run begins. */
typedef struct action_run {
    int32_t step, action;
} action_run;

/* Filled by its maker, and shared unchanged from then on. */
struct opsdp_policy {
    atomic_int references;
    arena memory; /* holds this struct and its arrays */
    feature_map *features;
    int32_t horizon;

    /* Dense features. The layers serve the last steps of the horizon, and layer 0 all earlier
     * ones. Ties go to the smallest action. */
    int32_t layers;
    double *weights; /* [layers][feature_dimension] */

    /* One-hot features. Only the greedy actions are kept, since the weights would take horizon *
     * pairs numbers. A state that is not listed takes its first available action. If a mask
     * forbids a run's action, the first available one in the state's ranking is taken. */
    int64_t listed;
    int64_t *states;    /* [listed], rising */
    int64_t *first_run; /* [listed + 1]; each state has a run, and its first is from step 0 */
    action_run *runs;
    uint16_t *rankings; /* [listed][actions]: each action once, the best first */
};

/* Both make a zeroed policy with one reference, which shares `features`. */
opsdp_status policy_create_dense(feature_map *features, int32_t horizon, int32_t layers,
                                 opsdp_policy **policy, opsdp_error *error);
opsdp_status policy_create_listed(feature_map *features, int32_t horizon, int64_t listed,
                                  int64_t runs, opsdp_policy **policy, opsdp_error *error);

/* The policy that always takes the first available action. */
opsdp_status policy_create_blank(feature_map *features, int32_t horizon, opsdp_policy **policy,
                                 opsdp_error *error);
opsdp_policy *policy_share(const opsdp_policy *policy);

/* opsdp_policy_act for input that is known to be valid. */
int32_t policy_choose(const opsdp_policy *policy, const double *observation, int32_t step,
                      const bool *mask);

/* The first available action with the highest phi(x, a) . weights, which goes to *score. */
int32_t greedy_action(const feature_map *map, const double *weights, const double *observation,
                      const bool *mask, double *score);

/* Refuses a policy made for other features, actions or another horizon. */
opsdp_status policy_check_fits(const opsdp_policy *policy, const environment *world,
                               opsdp_error *error);

#endif
