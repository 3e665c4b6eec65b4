/* Finite MDPs: making one from arrays, reading it, and solving it. And exporting policies.
 *
 * States and actions are numbered from 0 in the order of their ids. Those numbers are what a policy
 * takes and gives. */
#ifndef OPSDP_MDP_H
#define OPSDP_MDP_H

#include "opsdp.h"

/* A row for each outcome, under the rules of docs/files.md. Fields that are left zero are off. */
typedef struct opsdp_mdp_rows {
    size_t size; /* sizeof(opsdp_mdp_rows) */
    int64_t count;
    const int64_t *state, *action, *next_state; /* [count]: ids */
    const double *probability, *reward;         /* [count] */

    int64_t horizon; /* with a discount it only cuts episodes, and may be 0 */
    double discount;

    int64_t start_count;        /* 0: start in the smallest id that has rows */
    const int64_t *start;       /* [start_count]: ids */
    const double *start_weight; /* [start_count], or NULL for equal weights */

    int64_t states, actions; /* ids below these exist even if no row has them */
    const char *const *state_names, *const *action_names; /* [states], [actions]: UTF-8, by id */
} opsdp_mdp_rows;

/* Copies all that it needs. The features are one-hot. */
OPSDP_API opsdp_status opsdp_mdp_create(const opsdp_mdp_rows *rows, opsdp_problem **problem,
                                        opsdp_error *error);

/* The same MDP with a copy of other features: values[states][width] for OPSDP_PER_ACTION,
 * values[states][actions][width] for OPSDP_GENERAL, or none for OPSDP_ONE_HOT. Those of pairs that
 * do not exist are not read. It shares the table of `base`, which must outlive it. */
OPSDP_API opsdp_status opsdp_mdp_with_features(const opsdp_problem *base, opsdp_features kind,
                                               const double *values, int64_t width,
                                               opsdp_problem **problem, opsdp_error *error);

/* The same MDP, of which a learner shares no data between steps. `base` must outlive it. */
OPSDP_API opsdp_status opsdp_mdp_layered(const opsdp_problem *base, opsdp_problem **problem,
                                         opsdp_error *error);

/* The arrays are the problem's, and last as long as it does. */
typedef struct opsdp_mdp_info {
    size_t size; /* set it to sizeof(opsdp_mdp_info) */
    int32_t states, actions, horizon;
    double discount;
    const int64_t *state_ids, *action_ids; /* rising; with names, each is its own number */
    const char *const *state_names, *const *action_names; /* by number, or NULL */

    /* [states]: within the horizon, no policy is in a state before its first step or after its
     * last. The first is -1 if none gets there. */
    const int32_t *first_step, *last_step;

    const char *warnings; /* doubts about its files, each on a line that ends with \n, or "" */
} opsdp_mdp_info;

/* Returns false if the problem is not a finite MDP. `info` may be NULL. */
OPSDP_API bool opsdp_mdp_describe(const opsdp_problem *problem, opsdp_mdp_info *info);

/* Sets a flag for each action, and returns how many the state offers: 0 if it ends the episode, and
 * -1 if there is no such state. */
OPSDP_API int32_t opsdp_mdp_mask(const opsdp_problem *problem, int32_t state, bool *mask);

/* As opsdp_solve, and also each state's optimal value at step 0 and a one-hot policy that is
 * optimal from every state and step. A `discount` of 0 means the problem's own, if it has one. Any
 * output may be NULL. With a finite horizon, those two take time for every row at every step. */
OPSDP_API opsdp_status opsdp_solve_states(const opsdp_problem *problem, double discount,
                                          double *optimal, double *uniform, double *values,
                                          opsdp_policy **policy, opsdp_error *error);

/* The state takes the action from this step until that of its next choice. All are numbers. */
typedef struct opsdp_choice {
    int32_t state, step, action;
} opsdp_choice;

/* A one-hot policy from choices in order of state and then step. A state's first choice also holds
 * before its step, and a state with none takes its first action. Its objective is as in
 * opsdp_options, and with `continuing` or a discount its steps must be 0. */
OPSDP_API opsdp_status opsdp_policy_from_choices(const opsdp_problem *problem, bool continuing,
                                                 double discount, const opsdp_choice *choices,
                                                 int64_t count, opsdp_policy **policy,
                                                 opsdp_error *error);

/* Takes the next piece of an export. Returning false ends the call with OPSDP_STOPPED. */
typedef bool (*opsdp_writer)(void *context, const char *text, size_t size);

/* Rows of step,idstate,idaction, for a policy that fits a finite MDP; see docs/export.md. */
OPSDP_API opsdp_status opsdp_policy_export_csv(const opsdp_policy *policy,
                                               const opsdp_problem *problem, opsdp_writer write,
                                               void *context, opsdp_error *error);

/* A C99 header whose names start with `prefix`. For a finite MDP it speaks in that one's ids and
 * names. `problem` may be NULL, and so may `source`, which is any text that names the problem. */
OPSDP_API opsdp_status opsdp_policy_export_c(const opsdp_policy *policy,
                                             const opsdp_problem *problem, const char *prefix,
                                             const char *source, opsdp_writer write, void *context,
                                             opsdp_error *error);

/* The same header with float in place of double, and no double-precision arithmetic. It refuses a
 * policy whose numbers a float cannot tell apart. */
OPSDP_API opsdp_status opsdp_policy_export_c_single(const opsdp_policy *policy,
                                                    const opsdp_problem *problem,
                                                    const char *prefix, const char *source,
                                                    opsdp_writer write, void *context,
                                                    opsdp_error *error);

#endif
