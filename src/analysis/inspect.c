/* Runs the survey, and writes what it finds as JSON. */
#include "opsdp/inspect.h"

#include <float.h>
#include <jansson.h>
#include <string.h>

#include "analysis/learned.h"
#include "core/buffer.h"
#include "core/limits.h"
#include "core/linalg.h"
#include "core/watch.h"
#include "mdp/problem.h"

enum {
    MOST_LISTED = 100000,  /* states, summed over the steps */
    WIDEST_LISTED = 256,   /* the design's vectors are left out above this dimension */
    BYTES_PER_LAYER = 4000 /* as JSON values */
};

#define ROUND_OFF 1e-12 /* a range below this share of the step's values is 0 */

typedef struct inspection {
    const survey *view;
    const learned_run *run; /* or NULL */
    bool listed;
    bool failed; /* an allocation did */

    bool realizable, linear_mdp, theta_exact, misfit_exact;
    double theta_norm, misfit;
    json_t *worst;
} inspection;

static json_t *number(double value)
{
    return json_real(fmin(value, DBL_MAX));
}

/* These take over the item, and note any failure. */
static void push(inspection *work, json_t *array, json_t *item)
{
    work->failed |= json_array_append_new(array, item) != 0;
}

static void put(inspection *work, json_t *object, const char *name, json_t *item)
{
    work->failed |= json_object_set_new(object, name, item) != 0;
}

static double cleaned(const value_sweep *sweep, double range)
{
    return range > ROUND_OFF * sweep->largest ? range : 0;
}

static bool range_is_exact(const value_sweep *sweep, int32_t index)
{
    return cleaned(sweep, sweep->range_bound[index] - sweep->range[index]) == 0;
}

/* A state or action as the user knows it. */
static json_t *label(const char *const *names, const int64_t *ids, int32_t place)
{
    return names ? json_string(names[place]) : json_integer(ids[place]);
}

static json_t *describe_misfit(const survey *view)
{
    const value_sweep *sweep = &view->sweep;
    const finite_mdp *mdp = sweep->mdp;
    if (view->realizable)
        return json_null();
    int32_t index = 0;
    while (sweep->first_row[index + 1] <= view->worst)
        index++;
    int32_t state = sweep_layer(sweep)->states[index];
    int64_t pair = mdp->first_pair[state] + view->worst - sweep->first_row[index];
    return json_pack("{s:i, s:o, s:o, s:o, s:o, s:b}", "step", sweep->step, "state",
                     label(mdp->state_names, mdp->state_ids, state), "action",
                     label(mdp->action_names, mdp->action_ids, mdp->pair_action[pair]), "size",
                     number(view->misfit), "largest_value", number(sweep->largest), "exact",
                     sweep->exhaustive);
}

static json_t *describe_design(inspection *work)
{
    const survey *view = work->view;
    const value_sweep *sweep = &view->sweep;
    bool vectors = work->listed && sweep->mdp->features && view->dimension <= WIDEST_LISTED;
    json_t *weights = json_array(), *thetas = vectors ? json_array() : json_null();
    for (int32_t policy = 0; policy < sweep->policies; policy++) {
        if (view->design.weights[policy] == 0)
            continue;
        push(work, weights, number(view->design.weights[policy]));
        if (!vectors)
            continue;
        json_t *theta = json_array();
        for (int64_t j = 0; j < view->dimension; j++)
            push(work, theta, number(view->theta[j * sweep->columns + policy]));
        push(work, thetas, theta);
    }
    return json_pack("{s:i, s:o, s:o, s:o, s:b}", "rank", view->design.rank, "leverage",
                     number(view->design.leverage), "weights", weights, "thetas", thetas, "exact",
                     sweep->exhaustive);
}

/* One array for each field, with an entry for each state. */
static json_t *list_states(inspection *work)
{
    static const char *const names[] = {"state",        "range", "range_bound", "exact",
                                        "design_range", "proxy", "truncated"};
    const value_sweep *sweep = &work->view->sweep;
    const learned_run *run = work->run;
    json_t *table = json_object(), *fields[7];
    int count = run ? 7 : 5;
    for (int i = 0; i < count; i++)
        fields[i] = json_array();
    for (int32_t index = 0; index < sweep_layer(sweep)->count; index++) {
        json_t *row[] = {label(sweep->mdp->state_names, sweep->mdp->state_ids,
                               sweep_layer(sweep)->states[index]),
                         number(cleaned(sweep, sweep->range[index])),
                         number(cleaned(sweep, sweep->range_bound[index])),
                         json_boolean(range_is_exact(sweep, index)),
                         number(cleaned(sweep, work->view->design_range[index])),
                         run ? number(run->proxy[index]) : NULL,
                         json_boolean(run && run->proxy[index] < run->threshold)};
        for (int i = 0; i < count; i++)
            push(work, fields[i], row[i]);
    }
    for (int i = 0; i < count; i++)
        put(work, table, names[i], fields[i]);
    return table;
}

static void summarise_ranges(inspection *work, json_t *entry)
{
    const value_sweep *sweep = &work->view->sweep;
    double largest = 0, bound = 0, largest_truncated = 0;
    int32_t flat = 0, truncated = 0;
    for (int32_t index = 0; index < sweep_layer(sweep)->count; index++) {
        double range = cleaned(sweep, sweep->range[index]);
        largest = fmax(largest, range);
        bound = fmax(bound, sweep->range_bound[index]);
        flat += cleaned(sweep, sweep->range_bound[index]) == 0;
        if (work->run && work->run->proxy[index] < work->run->threshold) {
            truncated++;
            largest_truncated = fmax(largest_truncated, range);
        }
    }
    put(work, entry, "largest_range",
        json_pack("{s:o, s:b}", "value", number(largest), "exact",
                  cleaned(sweep, bound - largest) == 0));
    put(work, entry, "zero_range_states", json_integer(flat));
    if (!work->run)
        return;
    put(work, entry, "truncated_states", json_integer(truncated));
    put(work, entry, "largest_truncated_range", number(largest_truncated));
}

static json_t *describe_layer(inspection *work)
{
    const survey *view = work->view;
    json_t *misfit = describe_misfit(view);
    work->realizable &= view->realizable;
    work->linear_mdp &= view->linear_mdp;
    work->theta_exact &= view->theta_exact;
    work->misfit_exact &= view->realizable || view->sweep.exhaustive;
    work->theta_norm = fmax(work->theta_norm, view->theta_norm);
    if (!view->realizable && view->misfit >= work->misfit * (1 - 1e-9)) {
        work->misfit = view->misfit;
        json_decref(work->worst);
        work->worst = json_copy(misfit);
    }
    json_t *entry = json_pack(
        "{s:i, s:i, s:I, s:b, s:b, s:o, s:{s:o, s:b}, s:o, s:o}", "step", view->sweep.step,
        "reachable", sweep_layer(&view->sweep)->count, "feature_rank", (json_int_t)view->rank,
        "realizable", view->realizable, "linear_mdp", view->linear_mdp, "misfit", misfit,
        "theta_norm", "value", number(view->theta_norm), "exact", view->theta_exact, "design",
        describe_design(work), "states", work->listed ? list_states(work) : json_null());
    summarise_ranges(work, entry);
    return entry;
}

static json_t *describe_run(inspection *work)
{
    const learned_run *run = work->run;
    if (!run)
        return json_null();
    json_t *vectors = json_array();
    for (const learned_vector *each = run->vectors; each < run->vectors + run->count; each++)
        push(work, vectors,
             json_pack("{s:o, s:o, s:b, s:o, s:b}", "step",
                       each->step < 0 ? json_null() : json_integer(each->step), "largest_product",
                       number(each->reach), "exact", each->exact, "gain", number(each->gain),
                       "valid", each->reach <= 1 && each->gain >= 0.5 - 1e-6));
    return json_pack("{s:o, s:o, s:o}", "threshold", number(run->threshold), "reward_scale",
                     number(run->reward_scale), "vectors", vectors);
}

static json_t *describe_all(inspection *work, json_t *layers)
{
    const finite_mdp *mdp = work->view->sweep.mdp;
    const feature_table *table = mdp->features;
    const char *kind = !table ? "one-hot" : table->per_action ? "per-action" : "general";
    if (!work->realizable)
        put(work, work->worst, "exact", json_boolean(work->misfit_exact));
    return json_pack("{s:b, s:b, s:O?, s:{s:o, s:b}, s:s, s:I, s:i, s:f, s:i, s:o, s:O}",
                     "realizable", work->realizable, "linear_mdp", work->linear_mdp, "misfit",
                     work->worst, "theta_norm", "value", number(work->theta_norm), "exact",
                     work->theta_exact, "features", kind, "dimension",
                     (json_int_t)survey_dimension(mdp), "horizon", mdp->horizon, "tolerance",
                     work->view->tolerance, "policies", work->view->sweep.policies, "run",
                     describe_run(work), "layers", layers);
}

static opsdp_status examine(inspection *work, survey *view, learned_run *run,
                            const opsdp_inspect_options *options, char **json, opsdp_error *error)
{
    int32_t horizon = view->sweep.mdp->horizon;
    double states = 0;
    for (int32_t step = 0; step < horizon; step++)
        states += view->sweep.layers[step].count;
    work->listed = options->all_states || states <= MOST_LISTED;
    TRY(limit_check_memory("the inspection's report",
                           (double)BYTES_PER_LAYER * horizon + (work->listed ? 300 * states : 0),
                           error));
    json_auto_t *layers = json_array();
    for (int32_t step = 0; step < horizon; step++)
        push(work, layers, json_null());
    for (int32_t step = horizon - 1; step >= 0 && !work->failed; step--) {
        if (options->keep_going && !options->keep_going(options->context))
            return watch_stop(error);
        TRY(survey_back(view, error));
        if (work->run)
            TRY(learned_compare(run, view, error));
        work->failed |= json_array_set_new(layers, step, describe_layer(work)) != 0;
    }
    json_auto_t *report = describe_all(work, layers);
    *json = work->failed ? NULL : json_dumps(report, JSON_COMPACT | JSON_REAL_PRECISION(12));
    return *json ? OPSDP_OK : NO_MEMORY(error);
}

opsdp_status opsdp_inspect(const opsdp_problem *problem, const opsdp_inspect_options *options,
                           char **json, opsdp_error *error)
{
    SERIAL_BLAS();
    opsdp_inspect_options known = opsdp_inspect_defaults();
    if (options && options->size < sizeof options->size + sizeof options->tolerance)
        return BAD_INPUT(error, "the options must come from opsdp_inspect_defaults");
    if (options)
        memcpy(&known, options, MIN(options->size, sizeof known));
    if (!(known.tolerance >= 1e-12 && known.tolerance <= 1))
        return BAD_INPUT(error, "the tolerance must be from 1e-12 to 1");
    const finite_mdp *mdp;
    TRY(problem_require_finite(problem, "an inspection", &mdp, error));
    if (mdp->discount > 0)
        return BAD_INPUT(error, "an inspection goes step by step, as the assumption does: give the "
                                "MDP a horizon and no discount");
    SCRATCH_LEARNED(run);
    SCRATCH_SURVEY(view);
    if (known.run)
        TRY(learned_open(&run, known.run, problem_environment(problem), error));
    TRY(survey_open(&view, mdp, known.tolerance, 0, error));
    inspection work = {.view = &view,
                       .run = known.run ? &run : NULL,
                       .realizable = true,
                       .linear_mdp = true,
                       .theta_exact = true,
                       .misfit_exact = true};
    opsdp_status status = examine(&work, &view, &run, &known, json, error);
    json_decref(work.worst);
    return status;
}
