/* A finite MDP, kept sparse. States and actions are numbered from 0 in the order of their ids. */
#ifndef OPSDP_MDP_FINITE_H
#define OPSDP_MDP_FINITE_H

#include "features/table.h"

/* `target` is a state, or states + k for hub k. A hub is a distribution over states that many
 * pairs share, and takes no time: it keeps a linear MDP's table linear in its states. */
typedef struct finite_outcome {
    double probability;
    double reward;
    int32_t target;
} finite_outcome;

typedef struct finite_mdp {
    arena memory;
    int32_t states, actions, hubs, horizon;
    int64_t *state_ids, *action_ids; /* rising */

    /* State x has pairs first_pair[x] .. first_pair[x + 1] - 1, by rising action. A state with
     * none ends the episode. */
    int64_t pairs;
    int64_t *first_pair;
    int32_t *pair_action;

    /* Distribution i has outcomes first_outcome[i] .. first_outcome[i + 1] - 1. Distributions are
     * the pairs, then the hubs, then the start. The last two kinds lead to states and pay 0. */
    int64_t *first_outcome;
    finite_outcome *outcomes;

    feature_table *features; /* NULL for one-hot */
} finite_mdp;

#endif
