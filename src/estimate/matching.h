/* A policy set beside a log: where it would have done what the log did. */
#ifndef OPSDP_ESTIMATE_MATCHING_H
#define OPSDP_ESTIMATE_MATCHING_H

#include "core/watch.h"
#include "estimate/estimate_params.h"
#include "mdp/environment.h"
#include "opsdp/value.h"

/* An episode of n steps has n + 1 rows, as its observations do. */
typedef struct trial_row {
    int64_t taken; /* its place among the log's actions, or -1 for the last row of an episode */
    int32_t step;
    int32_t unit; /* rows of different units are taken to be independent */
    bool over;    /* nothing more is earned from here, and the observation is not read */
} trial_row;

/* Valid episodes, laid out for valuing any number of policies. */
typedef struct trial_log {
    const environment *world;
    opsdp_episodes log;
    objective goal;
    int32_t horizon; /* 0 if values do not depend on the step */
    double discount; /* 1 if there is none */
    int64_t rows, steps;
    int32_t units, longest;
    trial_row *row;
    double reward_low, reward_high;
    double return_low, return_high; /* of what followed any step */
    bool terminates;                /* some episode ends before the horizon */
    bool whole;                     /* every episode shows all of its return */
    watch *caller;
} trial_log;

opsdp_status trial_log_open(arena *owner, const environment *world, objective goal,
                            const opsdp_episodes *episodes, watch *caller, trial_log *made,
                            opsdp_error *error);

static inline int32_t trial_action_width(const trial_log *data)
{
    return MAX(1, data->world->parts.count);
}

static inline const double *trial_observation(const trial_log *data, int64_t row)
{
    return data->log.observations + row * feature_observation_size(&data->world->features);
}

/* Writes the rule's action at a row into its place in `actions`, which is [rows][action width]. */
opsdp_status trial_ask(const trial_log *data, const opsdp_rule *rule, int64_t row, double *actions,
                       opsdp_error *error);

/* The same for every row that is not over. */
opsdp_status trial_ask_all(const trial_log *data, const opsdp_rule *rule, double *actions,
                           opsdp_error *error);

/* The least and the most that may follow a row: what the rewards allow, but no further outside the
 * logged returns than they are wide. For a continuing task, those of the reward per step. */
void trial_bounds(const trial_log *data, int32_t step, double *low, double *high);

typedef struct trial {
    const trial_log *data;
    const double *actions; /* the policy's; NULL for the logged behaviour, which always matches */
    double *spread;        /* [parts]: the logged deviation of each */
    bool *matched;         /* [rows]: the log took the policy's action here, or one near it */
    bool *lacking;         /* [rows]: the log does not show what the policy's action does here */
    int64_t matches;
} trial;

/* Finds the matches, and leaves no row lacking. */
opsdp_status trial_open(arena *owner, const trial_log *data, const double *actions, trial *made,
                        opsdp_error *error);

/* How far one part of the logged action is from the policy's, in logged deviations. */
double trial_distance(const trial *test, int64_t row, int32_t part);

#endif
