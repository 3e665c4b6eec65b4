/* A finite MDP, kept sparse. States and actions are numbered from 0 in the order of their ids. */
#ifndef OPSDP_MDP_FINITE_H
#define OPSDP_MDP_FINITE_H

#include <float.h>
#include <math.h>

#include "features/table.h"
#include "mdp/names.h"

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
    double discount;                 /* 0 for none; with one, the horizon only cuts episodes */
    int64_t *state_ids, *action_ids; /* rising */

    /* In UTF-8, or NULL. Where there are names, each id is its own number. */
    const char **state_names, **action_names;

    /* State x has pairs first_pair[x] .. first_pair[x + 1] - 1, by rising action. A state with
     * none ends the episode. */
    int64_t pairs;
    int64_t *first_pair;
    int32_t *pair_action;

    /* Distribution i has outcomes first_outcome[i] .. first_outcome[i + 1] - 1. Distributions are
     * the pairs, then the hubs, then the start. The last two kinds lead to states and pay 0. */
    int64_t *first_outcome;
    finite_outcome *outcomes;

    const char *warnings; /* a line for each doubt about its files, or NULL */

    feature_table *features; /* NULL for one-hot */

    /* A state or hub is reached at no step before first_step and none after last_step. The first
     * is exact, and -1 if no policy gets there within the horizon. */
    int32_t *first_step, *last_step; /* [states + hubs] */
    bool layered;                    /* each state with pairs is reached at one step at most */
} finite_mdp;

/* The outcomes of a distribution, for `for (o = span.begin; o < span.end; o++)`. */
typedef struct outcome_span {
    const finite_outcome *begin, *end;
} outcome_span;

static inline outcome_span finite_outcomes(const finite_mdp *mdp, int64_t distribution)
{
    return (outcome_span){mdp->outcomes + mdp->first_outcome[distribution],
                          mdp->outcomes + mdp->first_outcome[distribution + 1]};
}

/* The distribution of a target that is a hub. */
static inline int64_t finite_hub(const finite_mdp *mdp, int32_t target)
{
    return mdp->pairs + (target - mdp->states);
}

static inline int64_t finite_start(const finite_mdp *mdp)
{
    return mdp->pairs + mdp->hubs;
}

/* The outcomes of all of a state's pairs, or of a hub. */
static inline outcome_span finite_successors(const finite_mdp *mdp, int32_t target)
{
    if (target >= mdp->states)
        return finite_outcomes(mdp, finite_hub(mdp, target));
    return (outcome_span){mdp->outcomes + mdp->first_outcome[mdp->first_pair[target]],
                          mdp->outcomes + mdp->first_outcome[mdp->first_pair[target + 1]]};
}

/* False for a state that ends the episode. */
static inline bool finite_is_live(const finite_mdp *mdp, int32_t state)
{
    return mdp->first_pair[state + 1] > mdp->first_pair[state];
}

/* A pair's row of the feature table. */
static inline double *finite_features(const finite_mdp *mdp, int32_t state, int32_t action)
{
    const feature_table *table = mdp->features;
    int64_t row = (int64_t)state * table->rows + (table->per_action ? 0 : action);
    return table->values + row * table->width;
}

/* A state or action as the user knows it, for a message. */
static inline shown_label finite_show_state(const finite_mdp *mdp, int32_t state)
{
    return show_label(mdp->state_names, mdp->state_ids[state]);
}

static inline shown_label finite_show_action(const finite_mdp *mdp, int32_t action)
{
    return show_label(mdp->action_names, mdp->action_ids[action]);
}

/* An expected value, and a bound on what rounding may have added to it. */
typedef struct backed_up {
    double value, rounding;
} backed_up;

/* The mean of reward + discount * later[target] over a distribution. */
static inline backed_up finite_back_up(const finite_mdp *mdp, int64_t distribution, double discount,
                                       const double *later)
{
    double sum = 0, size = 0;
    outcome_span span = finite_outcomes(mdp, distribution);
    for (const finite_outcome *outcome = span.begin; outcome < span.end; outcome++) {
        double next = discount * later[outcome->target];
        sum += outcome->probability * (outcome->reward + next);
        size += outcome->probability * (fabs(outcome->reward) + fabs(next));
    }
    return (backed_up){sum, 4 * DBL_EPSILON * size};
}

static inline double finite_start_value(const finite_mdp *mdp, const double *values)
{
    return finite_back_up(mdp, finite_start(mdp), 1, values).value;
}

/* The pair's number, or -1 if the state does not offer the action. */
int64_t finite_pair(const finite_mdp *mdp, int32_t state, int32_t action);

/* Sets mask[a] for every action. */
void finite_mask(const finite_mdp *mdp, int32_t state, bool *mask);

/* The place of `id` among rising ids, such as state_ids, or -1. */
int32_t finite_find_id(const int64_t *ids, int32_t count, int64_t id);

/* Copies features from values[states][actions][width], which is indexed by id. With `actions` 0
 * it is values[states][width], and each action gets its own copy. */
opsdp_status finite_set_features(finite_mdp *mdp, const double *values, int64_t states,
                                 int64_t actions, int64_t width, opsdp_error *error);

/* A hash of the table, start and features. Ids and names count only through their order. */
uint64_t finite_fingerprint(const finite_mdp *mdp);

void finite_free(finite_mdp *mdp);

#endif
