/* The public way to make finite MDPs and to read them. */
#include <inttypes.h>
#include <math.h>
#include <string.h>

#include "core/text.h"
#include "mdp/builder.h"
#include "mdp/problem.h"
#include "opsdp/mdp.h"

static opsdp_status check_names(const char *const *names, int64_t count, const char *role,
                                opsdp_error *error)
{
    if (!names)
        return OPSDP_OK;
    SCRATCH_NAMES(set);
    SCRATCH_BUFFER(valid);
    TRY(name_set_fill(&set, names, count, role, error));
    for (int64_t id = 0; id < count; id++) {
        valid.size = 0;
        text_append_valid(&valid, names[id]);
        TRY(buffer_status(&valid, error));
        if (strcmp(valid.data, names[id]) != 0)
            return BAD_INPUT(error, "the name of %s %" PRId64 " is not UTF-8", role, id);
    }
    return OPSDP_OK;
}

/* Where there are names, every id needs one. */
static opsdp_status check_named(const int64_t *ids, int64_t count, const char *const *names,
                                int64_t named, const char *role, opsdp_error *error)
{
    for (int64_t i = 0; names && i < count; i++)
        if (ids[i] < 0 || ids[i] >= named)
            return BAD_INPUT(error,
                             "the %s %" PRId64 " is not among the %" PRId64 " that have names",
                             role, ids[i], named);
    return OPSDP_OK;
}

static opsdp_status check_rows(const opsdp_mdp_rows *rows, opsdp_error *error)
{
    if (!rows || rows->size < sizeof *rows)
        return BAD_INPUT(error, "the rows' size must be sizeof(opsdp_mdp_rows)");
    if (rows->count <= 0)
        return BAD_INPUT(error, "there are no rows of transitions");
    if (!rows->state || !rows->action || !rows->next_state || !rows->probability || !rows->reward ||
        (rows->start_count > 0 && !rows->start))
        return BAD_INPUT(error, "one of the rows' arrays is NULL");
    if (rows->horizon == 0 && rows->discount == 0)
        return BAD_INPUT(error, "the MDP needs a horizon or a discount");
    TRY(builder_check_size((double)rows->count, error));
    const char *const *names = rows->state_names;
    TRY(check_names(names, rows->states, "state", error));
    TRY(check_names(rows->action_names, rows->actions, "action", error));
    TRY(check_named(rows->state, rows->count, names, rows->states, "state", error));
    TRY(check_named(rows->next_state, rows->count, names, rows->states, "next state", error));
    TRY(check_named(rows->start, rows->start_count, names, rows->states, "start", error));
    return check_named(rows->action, rows->count, rows->action_names, rows->actions, "action",
                       error);
}

static opsdp_status adopt_table(finite_mdp *mdp, bool layered, opsdp_problem **problem,
                                opsdp_error *error)
{
    TRY(problem_from_finite(mdp, layered, problem, error));
    problem_set_discount(*problem, mdp->discount);
    return OPSDP_OK;
}

opsdp_status opsdp_mdp_create(const opsdp_mdp_rows *rows, opsdp_problem **problem,
                              opsdp_error *error)
{
    TRY(check_rows(rows, error));
    SCRATCH_BUILDER(builder);
    builder.discount = rows->discount;
    builder.state_names = rows->state_names;
    builder.action_names = rows->action_names;
    builder_declare(&builder, rows->states, rows->actions);
    for (int64_t i = 0; i < rows->count; i++)
        builder_add(&builder, rows->state[i], rows->action[i], rows->next_state[i],
                    rows->probability[i], rows->reward[i]);
    for (int64_t i = 0; i < rows->start_count; i++)
        builder_start(&builder, rows->start[i], rows->start_weight ? rows->start_weight[i] : 1);
    finite_mdp *mdp;
    TRY(builder_finish(&builder, rows->horizon, &mdp, error));
    return adopt_table(mdp, false, problem, error);
}

/* A problem that shares the arrays of `base`. It takes over `features`. */
static opsdp_status share_table(const finite_mdp *base, feature_table *features, bool layered,
                                opsdp_problem **problem, opsdp_error *error)
{
    arena memory = {0};
    finite_mdp *copy = NEW(&memory, finite_mdp, 1);
    if (!copy) {
        feature_table_release(features);
        return NO_MEMORY(error);
    }
    *copy = *base;
    copy->memory = memory;
    copy->features = features;
    return adopt_table(copy, layered, problem, error);
}

static opsdp_status copy_features(const finite_mdp *mdp, const double *values, feature_table *table,
                                  opsdp_error *error)
{
    for (int32_t state = 0; state < mdp->states; state++) {
        int64_t first = mdp->first_pair[state], end = mdp->first_pair[state + 1];
        for (int64_t pair = first; pair < (table->per_action ? MIN(first + 1, end) : end); pair++) {
            int64_t row =
                (int64_t)state * table->rows + (table->per_action ? 0 : mdp->pair_action[pair]);
            for (int64_t i = row * table->width; i < (row + 1) * table->width; i++) {
                if (!isfinite(values[i]))
                    return BAD_INPUT(error, "state %s: feature %" PRId64 " is not a finite number",
                                     finite_show_state(mdp, state).text, i % table->width);
                table->values[i] = values[i];
            }
        }
    }
    return OPSDP_OK;
}

opsdp_status opsdp_mdp_with_features(const opsdp_problem *base, opsdp_features kind,
                                     const double *values, int64_t width, opsdp_problem **problem,
                                     opsdp_error *error)
{
    const finite_mdp *mdp;
    TRY(problem_require_finite(base, "a table of features", &mdp, error));
    feature_table *table = NULL;
    if (kind != OPSDP_ONE_HOT) {
        if ((kind != OPSDP_PER_ACTION && kind != OPSDP_GENERAL) || !values)
            return BAD_INPUT(error, "a finite MDP's features are OPSDP_ONE_HOT, or else values for "
                                    "OPSDP_PER_ACTION or OPSDP_GENERAL");
        TRY(feature_table_create(mdp->states, mdp->actions, kind == OPSDP_PER_ACTION, width, &table,
                                 error));
        if (copy_features(mdp, values, table, error) != OPSDP_OK) {
            feature_table_release(table);
            return OPSDP_BAD_INPUT;
        }
    }
    return share_table(mdp, table, problem_environment(base)->simulator.layered, problem, error);
}

opsdp_status opsdp_mdp_layered(const opsdp_problem *base, opsdp_problem **problem,
                               opsdp_error *error)
{
    const finite_mdp *mdp;
    TRY(problem_require_finite(base, "a layered copy", &mdp, error));
    return share_table(mdp, feature_table_share(mdp->features), true, problem, error);
}

bool opsdp_mdp_describe(const opsdp_problem *problem, opsdp_mdp_info *info)
{
    const finite_mdp *mdp = problem ? problem_finite(problem) : NULL;
    if (mdp && info) {
        opsdp_mdp_info known = {
            info->size,      mdp->states,      mdp->actions,
            mdp->horizon,    mdp->discount,    mdp->state_ids,
            mdp->action_ids, mdp->state_names, mdp->action_names,
            mdp->first_step, mdp->last_step,   mdp->warnings ? mdp->warnings : ""};
        memcpy(info, &known, MIN(info->size, sizeof known));
    }
    return mdp != NULL;
}

int32_t opsdp_mdp_mask(const opsdp_problem *problem, int32_t state, bool *mask)
{
    const finite_mdp *mdp = problem ? problem_finite(problem) : NULL;
    if (!mdp || state < 0 || state >= mdp->states)
        return -1;
    finite_mask(mdp, state, mask);
    return (int32_t)(mdp->first_pair[state + 1] - mdp->first_pair[state]);
}
