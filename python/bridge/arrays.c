/* Finite MDPs from Python's arrays, and what Python reads of them. */
#include <string.h>

#include "mdp/builder.h"
#include "mdp/problem.h"
#include "policy/export.h"
#include "policy/listing.h"

/* Mirrored in _native.py. Ids below `states` and `actions` exist even if no row names them. */
typedef struct table_rows {
    int64_t states, actions, count, start_count;
    const int64_t *from, *action, *to;
    const double *probability, *reward;
    const int64_t *start;
    const double *start_weight;
} table_rows;

OPSDP_API opsdp_status bridge_finite_from_rows(const table_rows *table, int32_t horizon,
                                               opsdp_problem **problem, opsdp_error *error)
{
    TRY(builder_check_size((double)table->count, error));
    SCRATCH_BUILDER(rows);
    builder_declare(&rows, table->states, table->actions);
    for (int64_t i = 0; i < table->count; i++)
        builder_add(&rows, table->from[i], table->action[i], table->to[i], table->probability[i],
                    table->reward[i]);
    for (int64_t i = 0; i < table->start_count; i++)
        builder_start(&rows, table->start[i], table->start_weight[i]);
    finite_mdp *mdp;
    TRY(builder_finish(&rows, horizon, &mdp, error));
    return problem_from_finite(mdp, false, problem, error);
}

/* A problem that borrows the table of `base`, which must outlive it. It takes over `features`. */
static opsdp_status borrow(const opsdp_problem *base, feature_table *features, bool layered,
                           opsdp_problem **problem, opsdp_error *error)
{
    arena memory = {0};
    finite_mdp *copy = NEW(&memory, finite_mdp, 1);
    if (!copy) {
        feature_table_release(features);
        return NO_MEMORY(error);
    }
    *copy = *problem_finite(base);
    copy->memory = memory;
    copy->features = features;
    return problem_from_finite(copy, layered, problem, error);
}

/* The same MDP, with no data shared between steps. */
OPSDP_API opsdp_status bridge_finite_layered(const opsdp_problem *base, opsdp_problem **problem,
                                             opsdp_error *error)
{
    return borrow(base, feature_table_share(problem_finite(base)->features), true, problem, error);
}

/* The same MDP with other features: those of a feature_table, or one-hot if `values` is NULL. */
OPSDP_API opsdp_status bridge_finite_with_features(const opsdp_problem *base, const double *values,
                                                   bool per_action, int64_t width,
                                                   opsdp_problem **problem, opsdp_error *error)
{
    const finite_mdp *mdp = problem_finite(base);
    feature_table *table = NULL;
    if (values) {
        TRY(feature_table_create(mdp->states, mdp->actions, per_action, width, &table, error));
        memcpy(table->values, values, (size_t)(mdp->states * width * table->rows) * sizeof *values);
    }
    return borrow(base, table, problem_environment(base)->simulator.layered, problem, error);
}

OPSDP_API bool bridge_is_finite(const opsdp_problem *problem)
{
    return problem_finite(problem) != NULL;
}

OPSDP_API void bridge_finite_ids(const opsdp_problem *problem, int64_t *states, int64_t *actions)
{
    const finite_mdp *mdp = problem_finite(problem);
    memcpy(states, mdp->state_ids, (size_t)mdp->states * sizeof *states);
    memcpy(actions, mdp->action_ids, (size_t)mdp->actions * sizeof *actions);
}

OPSDP_API void bridge_finite_mask(const opsdp_problem *problem, int32_t state, bool *mask)
{
    finite_mask(problem_finite(problem), state, mask);
}

/* No policy meets the state before first[state] or after last[state]; first is -1 for never. */
OPSDP_API void bridge_finite_reach(const opsdp_problem *problem, int32_t *first, int32_t *last)
{
    const finite_mdp *mdp = problem_finite(problem);
    memcpy(first, mdp->first_step, (size_t)mdp->states * sizeof *first);
    memcpy(last, mdp->last_step, (size_t)mdp->states * sizeof *last);
}

/* The one-hot policy whose choices are the `count` rows of (state, step, action), in which each
 * state's steps fall. */
OPSDP_API opsdp_status bridge_policy_from_choices(const opsdp_problem *problem,
                                                  const int32_t (*choices)[3], int64_t count,
                                                  opsdp_policy **policy, opsdp_error *error)
{
    const environment *world = problem_environment(problem);
    feature_map *map;
    TRY(feature_map_create(&world->features, 1, &map, error));
    SCRATCH_LISTING(list, map);
    for (int64_t i = 0; i < count; i++)
        listing_note(&list, choices[i][0], choices[i][1], choices[i][2]);
    opsdp_status status = listing_finish(&list, world->simulator.horizon, policy, error);
    feature_map_release(map);
    return status;
}

/* `problem` may be NULL. */
OPSDP_API opsdp_status bridge_export_c(const opsdp_policy *policy, const opsdp_problem *problem,
                                       const char *prefix, buffer *text, opsdp_error *error)
{
    const finite_mdp *mdp = problem ? problem_finite(problem) : NULL;
    return policy_export_c(policy, mdp, prefix, NULL, text, error);
}

OPSDP_API opsdp_status bridge_export_csv(const opsdp_policy *policy, const opsdp_problem *problem,
                                         buffer *text, opsdp_error *error)
{
    for (int32_t step = 0; step < policy->horizon; step++)
        TRY(policy_export_csv(policy, problem_finite(problem), step, text, error));
    return OPSDP_OK;
}
