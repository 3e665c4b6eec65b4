#include "replay/planners/refit.h"

#include <string.h>

#include "misfit/precondition.h"
#include "policy/listing.h"
#include "replay/planners/backup.h"

/* How far a problem without layers is planned. Passes go on while they cost less than `work`, and
 * after that up to `depth`. */
static const struct {
    double work;
    int32_t depth;
} EFFORT[] = {
    [FOR_EXPLORING] = {2e6, 100}, [FOR_ACTING] = {2e8, 1000}, [FOR_CHECKING] = {2e7, 200}};

/* The greedy actions have settled once none has changed for this many passes, and for a quarter of
 * all passes. */
enum {
    QUIET_PASSES = 8
};

/* For approximate features: the ridge towards the actions' common fit, and that fit's own. */
static const double ACTION_RIDGE = 1, COMMON_RIDGE = 0.02;

enum {
    EXPLORING_SWEEPS = 12,
    ACTING_SWEEPS = 24
};

void refit_free(refit *result)
{
    opsdp_policy_free(result->policy);
    arena_free(&result->memory);
}

/* When exploring, the ridge (kappa) is the weight of the prior, in observations. It is about 1 / H,
 * since a larger one compounds over the horizon and never stops exploring. */
static ridges ridge_for(const backup *work)
{
    opsdp_features kind = work->map->spec.kind;
    if (work->approximate)
        return kind == OPSDP_GENERAL ? (ridges){COMMON_RIDGE, 0}
                                     : (ridges){ACTION_RIDGE, COMMON_RIDGE};
    if (work->settings->purpose == FOR_EXPLORING)
        return (ridges){work->settings->scale / (2 * work->horizon), 0};
    return (ridges){kind == OPSDP_ONE_HOT ? 1e-9 : 1.0 / work->horizon, 0};
}

/* H times the largest reward would be safe, but where episodes end early it is so far above any
 * return that the rarest untried pair would draw every episode. Only large scales come near it. */
static double hope_for(const transition_table *log, double unit, double scale)
{
    return fmin(log->horizon, fmax(1, log->largest_return * unit) * fmax(1, 4 * scale * scale));
}

static void mark_truncated(const opsdp_learner *learner, int32_t number, backup *work,
                           refit_layer *fit)
{
    const state_table *states = fit->fit.states;
    int64_t actions = states->shape.actions;
    for (int32_t state = 0; state < states_count(states); state++) {
        state_view view = states_view(states, state);
        if (!is_truncated(&learner->preconditioners[number], &view,
                          learner->options.range_threshold))
            continue;
        fit->truncated[state] = true;
        work->following |= work->settings->skip_truncated;
        if (fit->leverages)
            memset(fit->leverages + state * actions, 0, sizeof(double) * actions);
    }
}

static opsdp_status prepare_layer(opsdp_learner *learner, backup *work, transition_layer *layer,
                                  int32_t number, refit *result, opsdp_error *error)
{
    arena *memory = &result->memory;
    refit_layer *fit = &result->layers[number];
    int64_t pairs = states_pairs(&layer->states);
    bool one_hot = work->map->spec.kind == OPSDP_ONE_HOT;
    TRY(states_describe(&layer->states, learner->map, learner->source->workers, error));
    TRY(regression_factor(memory, &layer->states, layer->counts, work->ridge,
                          learner->source->workers, &fit->fit, error));
    fit->truncated = NEW(memory, bool, states_count(&layer->states));
    if (work->settings->purpose == FOR_CHECKING)
        fit->residuals = NEW(memory, double, layer->size);
    if (one_hot || work->settings->purpose == FOR_EXPLORING) {
        fit->leverages = NEW(memory, double, pairs);
        fit->roots = NEW(memory, double, pairs);
    }
    TRY(arena_status(memory, error));
    if (fit->leverages)
        TRY(regression_leverages(&fit->fit, fit->leverages, error));
    /* Every function is linear in one-hot features, so none of their bonuses needs truncating.
     * Built features have a block for each action, and never a W that could truncate. */
    if (!one_hot && !feature_is_built(&work->map->spec))
        mark_truncated(learner, number, work, fit);
    for (int64_t pair = 0; fit->leverages && pair < pairs; pair++)
        fit->roots[pair] = leverage_root(fit->leverages[pair]);
    result->work += (double)pairs * pow(work->map->width, 2) / 64;
    return OPSDP_OK;
}

static opsdp_status prepare(opsdp_learner *learner, transition_table *log, backup *work,
                            arena *scratch, refit *result, opsdp_error *error)
{
    int64_t states = 0, transitions = 0;
    double bytes = 0, square = pow(work->map->width, 2) * (double)feature_blocks(work->map, 1);
    for (int32_t i = 0; i < log->layers; i++) {
        const transition_layer *layer = &log->layer[i];
        states = MAX(states, states_count(&layer->states));
        transitions = MAX(transitions, layer->size);
        bytes += 72.0 * (double)states_pairs(&layer->states) + 64.0 * layer->size + 8 * square;
    }
    TRY(limit_check_memory("a refit", bytes, error));
    result->log = log;
    result->approximate = work->approximate;
    result->layers = NEW(&result->memory, refit_layer, log->layers);
    result->passes = NEW(&result->memory, refit_pass, log->horizon);
    TRY(arena_status(&result->memory, error));
    for (int32_t i = 0; i < log->layers; i++)
        TRY(prepare_layer(learner, work, &log->layer[i], i, result, error));
    return backup_allocate(scratch, work, states, transitions, error);
}

static void run_pass(backup *work, int32_t step, refit_pass *pass, refit *result)
{
    const transition_layer *layer = layer_at(result->log, step);
    backup_run(work, layer, refit_layer_at(result, step), pass);
    result->work += (double)states_pairs(&layer->states) * (1 + work->map->width / 32.0) +
                    (work->following ? 2.0 * layer->size : layer->edges.count);
}

/* Successive sweeps circle their fixed point, so the result is the mean of their later half. */
static opsdp_status run_sweeps(backup *work, refit *result, watch *caller, opsdp_error *error)
{
    int64_t dimension = feature_dimension(work->map);
    int32_t sweeps = work->settings->purpose == FOR_EXPLORING ? EXPLORING_SWEEPS : ACTING_SWEEPS;
    double *mean = NEW(&result->memory, double, dimension);
    refit_pass pass = {.weights = NEW(&result->memory, double, dimension)};
    TRY(arena_status(&result->memory, error));
    for (int32_t left = sweeps; left > 0; left--) {
        TRY(watch_check(caller, error));
        run_pass(work, 0, &pass, result);
        for (int64_t i = 0; 2 * left <= sweeps && i < dimension; i++)
            mean[i] += 2 * pass.weights[i] / sweeps;
    }
    pass.weights = mean;
    result->passes[result->depth++] = pass;
    return OPSDP_OK;
}

static bool deep_enough(const backup *work, const refit *result, int32_t quiet_passes)
{
    refit_purpose purpose = work->settings->purpose;
    bool settled = quiet_passes >= MAX(QUIET_PASSES, work->passes / 4);
    bool costly = result->work > EFFORT[purpose].work;
    return (settled && (costly || purpose != FOR_ACTING)) ||
           (costly && work->passes >= EFFORT[purpose].depth);
}

static void list_actions(const backup *work, const state_table *states, int32_t step, bool rank,
                         listing *list)
{
    for (int32_t state = 0; state < states_count(states); state++) {
        int64_t number = (int64_t)states_observation(states, state)[0];
        listing_note(list, number, step, work->greedy[state]);
        if (rank)
            listing_rank(list, number, work->action_values + (int64_t)state * states->shape.actions,
                         NULL);
    }
}

/* `list` gets the greedy actions, unless it is NULL. */
static opsdp_status run_passes(backup *work, refit *result, listing *list, watch *caller,
                               opsdp_error *error)
{
    const transition_table *log = result->log;
    bool last = false;
    for (int32_t step = log->horizon - 1, quiet_passes = 0; !last; step--) {
        const state_table *states = &layer_at(log, step)->states;
        refit_pass *pass = &result->passes[result->depth++];
        if (work->map->spec.kind == OPSDP_ONE_HOT)
            pass->actions = NEW(&result->memory, uint16_t, states_count(states));
        else
            pass->weights = NEW(&result->memory, double, feature_dimension(work->map));
        TRY(arena_status(&result->memory, error));
        TRY(watch_check(caller, error));
        run_pass(work, step, pass, result);
        quiet_passes = work->changes ? 0 : quiet_passes + 1;
        last = step == 0 || (log->layers == 1 && deep_enough(work, result, quiet_passes));
        if (list)
            list_actions(work, states, step, last || log->layers > 1, list);
    }
    return OPSDP_OK;
}

static opsdp_status dense_policy(opsdp_learner *learner, refit *result, opsdp_error *error)
{
    int32_t depth = result->depth;
    int64_t dimension = feature_dimension(learner->map);
    TRY(policy_create_dense(learner->map, result->log->horizon, depth, &result->policy, error));
    for (int32_t layer = 0; layer < depth; layer++)
        memcpy(result->policy->weights + layer * dimension,
               result->passes[depth - 1 - layer].weights, sizeof(double) * dimension);
    return OPSDP_OK;
}

opsdp_status refit_run(opsdp_learner *learner, transition_table *log,
                       const refit_settings *settings, refit *result, opsdp_error *error)
{
    double unit = 1 / reward_scale(&learner->totals);
    backup work = {.settings = settings,
                   .map = learner->map,
                   .unit = unit,
                   .lowest = learner->totals.reward_low * unit,
                   .highest = learner->totals.reward_high * unit,
                   .approximate = settings->sweeping || feature_is_built(&learner->map->spec),
                   .horizon = log->horizon,
                   .following = settings->follow > 0 || settings->sweeping ||
                                settings->purpose == FOR_CHECKING};
    work.hope = hope_for(log, unit, settings->scale);
    work.ridge = ridge_for(&work);
    SCRATCH(scratch);
    SCRATCH_LISTING(list, learner->map);
    TRY(prepare(learner, log, &work, &scratch, result, error));

    bool lists = learner->map->spec.kind == OPSDP_ONE_HOT && settings->purpose == FOR_ACTING;
    watch *caller = learner->source->workers->caller;
    TRY(settings->sweeping ? run_sweeps(&work, result, caller, error)
                           : run_passes(&work, result, lists ? &list : NULL, caller, error));
    for (int64_t i = 0; i < log->episodes; i++)
        result->start_value += work.values[log->layer->transitions[log->starts[i]].state] /
                               (unit * (double)log->episodes);
    if (settings->purpose != FOR_ACTING)
        return OPSDP_OK;
    return lists ? listing_finish(&list, log->horizon, &result->policy, error)
                 : dense_policy(learner, result, error);
}
