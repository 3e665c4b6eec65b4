#include "learn/refit.h"

#include <string.h>

#include "core/knob.h"
#include "learn/precondition.h"
#include "policy/listing.h"

/* A pass over one layer, with its scratch. Rewards are in units of the reward scale. */
typedef struct backup {
    const refit_settings *settings;
    refit *result;
    const feature_map *map;
    bool one_hot, following;
    double unit, lowest, highest; /* 1 / reward scale, and the extreme rewards */
    double ridge;

    double *sums, *squares, *fitted; /* [pairs]: y, y^2, and the fit */
    double *values, *next_values;    /* [states]: V of this pass and of the one before */
    double *targets, *carried;       /* [transitions]: y, and the pass before's f * (y - fit) */
    double *actions_values;          /* [pairs]: Q */
    uint16_t *greedy;                /* [states] */
    int64_t changes;                 /* states whose greedy action differs from the pass before */
} backup;

void refit_free(refit *result)
{
    opsdp_policy_free(result->policy);
    arena_free(&result->memory);
}

static void sum_edges(backup *work, const log_layer *layer)
{
    const edge_key *keys = (const edge_key *)layer->edges.keys;
    int32_t actions = work->map->spec.actions;
    for (int32_t i = 0; i < layer->edges.count; i++) {
        const edge_sums *edge = &layer->sums[i];
        int64_t pair = (int64_t)keys[i].state * actions + keys[i].action;
        double next = work->next_values[keys[i].next_state], rewards = edge->rewards * work->unit;
        double sum = rewards + edge->count * next;
        work->sums[pair] += sum;
        work->squares[pair] += edge->squares * work->unit * work->unit + next * (rewards + sum);
    }
}

static void sum_transitions(backup *work, const log_layer *layer)
{
    int32_t actions = work->map->spec.actions;
    for (int32_t i = 0; i < layer->size; i++) {
        const transition *at = &layer->transitions[i];
        double target =
            at->reward * work->unit + work->next_values[at->next_state] + work->carried[at->next];
        work->targets[i] = target;
        work->sums[transition_pair(at, actions)] += target;
        work->squares[transition_pair(at, actions)] += target * target;
    }
}

/* Fits the targets' sums, and returns the deviation of their residuals. */
static double fit_targets(backup *work, const log_layer *layer, const regression *fit,
                          refit_pass *pass)
{
    int64_t pairs = states_pairs(&layer->states);
    const double *counts = layer->counts;
    double squares = 0, freedom = layer->size;
    if (work->one_hot) {
        regression_solve(fit, work->sums, work->fitted);
        for (int64_t pair = 0; pair < pairs; pair++) {
            double tried = counts[pair] > 0;
            squares += work->squares[pair] -
                       work->sums[pair] * work->sums[pair] / (counts[pair] + 1 - tried);
            freedom -= tried;
        }
        return sqrt(fmax(squares, 0) / fmax(freedom, 1));
    }
    /* Built features only approximate, so the ridge should pull them to the mean, and not to 0. */
    if (feature_is_built(&work->map->spec)) {
        for (int64_t pair = 0; pair < pairs; pair++)
            pass->offset += work->sums[pair] / fmax(layer->size, 1);
        if (work->settings->purpose == FOR_EXPLORING && K("eoff", 0) > 0)
            pass->offset +=
                K("eoff", 0) * (work->highest * (work->result->depth + 1) - pass->offset);
    }
    for (int64_t pair = 0; pair < pairs; pair++)
        work->fitted[pair] = work->sums[pair] - counts[pair] * pass->offset;
    regression_solve(fit, work->fitted, pass->weights);
    regression_predict(fit, pass->weights, work->fitted);
    for (int64_t pair = 0; pair < pairs; pair++) {
        double fitted = work->fitted[pair] += pass->offset;
        squares += work->squares[pair] + fitted * (counts[pair] * fitted - 2 * work->sums[pair]);
    }
    return sqrt(fmax(squares, 0) / fmax(freedom, 1));
}

static void choose_actions(backup *work, const log_layer *layer, const refit_layer *fit,
                           const refit_pass *pass, double bottom, double top)
{
    int32_t actions = work->map->spec.actions;
    work->changes = 0;
    for (int32_t state = 0; state < states_count(&layer->states); state++) {
        int64_t first = (int64_t)state * actions;
        bool bonus = fit->leverages && !fit->truncated[state];
        double best = -INFINITY;
        int32_t choice = 0;
        for (int32_t action = 0; action < actions; action++) {
            int64_t pair = first + action;
            double value =
                work->fitted[pair] + (bonus ? refit_bonus(pass, fit->leverages[pair]) : 0);
            value = layer->states.masks[pair] ? value : -INFINITY;
            work->actions_values[pair] = value;
            choice = value > best ? action : choice;
            best = value > best ? value : best;
        }
        work->changes += work->greedy[state] != choice;
        work->greedy[state] = (uint16_t)choice;
        work->values[state] = MAX(bottom, MIN(best, top));
    }
}

static void carry_residuals(backup *work, const log_layer *layer, const refit_layer *fit)
{
    const refit_settings *settings = work->settings;
    int32_t actions = work->map->spec.actions;
    for (int32_t i = 0; i < layer->size; i++) {
        const transition *at = &layer->transitions[i];
        int64_t pair = transition_pair(at, actions);
        const double *values = work->actions_values + (int64_t)at->state * actions;
        bool greedy = values[at->action] >= values[work->greedy[at->state]];
        double share = settings->skip_truncated && fit->truncated[at->state] ? 1
                       : greedy                                              ? settings->follow
                                : settings->follow * K("off", 0);
        fit->residuals[i] = work->targets[i] - work->fitted[pair];
        work->carried[i] = share * fit->residuals[i];
    }
}

static opsdp_status run_pass(backup *work, int32_t step, opsdp_error *error)
{
    refit *result = work->result;
    const log_layer *layer = log_layer_at(result->log, step);
    const refit_layer *fit = refit_layer_at(result, step);
    refit_pass *pass = &result->passes[result->depth];
    int64_t pairs = states_pairs(&layer->states), states = states_count(&layer->states);
    if (work->one_hot)
        pass->actions = NEW(&result->memory, uint16_t, states);
    else
        pass->weights = NEW(&result->memory, double, fit->fit.dimension);
    TRY(arena_status(&result->memory, error));

    memset(work->sums, 0, sizeof(double) * pairs);
    memset(work->squares, 0, sizeof(double) * pairs);
    if (work->following)
        sum_transitions(work, layer);
    else
        sum_edges(work, layer);
    double deviation = fit_targets(work, layer, &fit->fit, pass);

    double to_go = result->depth + 1, bottom = to_go * work->lowest, top = to_go * work->highest;
    if (work->settings->purpose == FOR_EXPLORING) {
        pass->spread = work->settings->scale * deviation;
        pass->prior = (top - pass->offset) * work->ridge;
        if (feature_is_built(&work->map->spec))
            pass->prior *= K("bprior", 1) * pow(work->settings->scale, K("bps", 0));
    } else if (work->one_hot) {
        pass->spread = -K("caution", 0.5) * deviation;
        pass->prior = bottom * work->ridge;
    }
    choose_actions(work, layer, fit, pass, bottom, top);
    if (work->following)
        carry_residuals(work, layer, fit);
    if (work->one_hot)
        memcpy(pass->actions, work->greedy, sizeof *pass->actions * states);

    double *spare = work->next_values;
    work->next_values = work->values;
    work->values = spare;
    result->depth++;
    result->work += (double)pairs * (work->one_hot ? 1 : 1 + work->map->width / 16.0) +
                    (work->following ? 2.0 * layer->size : layer->edges.count);
    return OPSDP_OK;
}

static opsdp_status prepare_layer(opsdp_learner *learner, backup *work, log_layer *layer,
                                  int32_t number, opsdp_error *error)
{
    arena *memory = &work->result->memory;
    refit_layer *fit = &work->result->layers[number];
    const state_table *states = &layer->states;
    TRY(states_describe(&layer->states, learner->map, error));
    TRY(regression_factor(memory, states, layer->counts, work->ridge, learner->source->workers,
                          &fit->fit, error));
    fit->truncated = NEW(memory, bool, states_count(states));
    if (work->one_hot || work->settings->purpose == FOR_EXPLORING)
        fit->leverages = NEW(memory, double, states_pairs(states));
    TRY(arena_status(memory, error));
    if (fit->leverages)
        TRY(regression_leverages(&fit->fit, fit->leverages, error));
    /* Every function is linear in one-hot features, so no bonus of theirs needs truncating. */
    for (int32_t state = 0; !work->one_hot && state < states_count(states); state++) {
        state_view view = states_view(states, state);
        fit->truncated[state] = is_truncated(&learner->preconditioners[number], &view,
                                             learner->options.range_threshold);
        work->following |= fit->truncated[state] && work->settings->skip_truncated;
    }
    work->result->work += (double)states_pairs(states) * pow(work->map->width, 2) / 64;
    return OPSDP_OK;
}

/* An array that also has an entry -1, which stays 0, for steps after which nothing follows. */
static double *with_end(arena *owner, int64_t size)
{
    double *array = NEW(owner, double, size + 1);
    return array ? array + 1 : NULL;
}

static opsdp_status prepare(opsdp_learner *learner, episode_log *log, backup *work, arena *scratch,
                            opsdp_error *error)
{
    refit *result = work->result;
    int64_t states = 0, transitions = 0;
    double bytes = 0, width = work->map->width;
    for (int32_t i = 0; i < log->layers; i++) {
        const log_layer *layer = &log->layer[i];
        states = MAX(states, states_count(&layer->states));
        transitions = MAX(transitions, layer->size);
        bytes += 64.0 * (double)states_pairs(&layer->states) + 64.0 * layer->size +
                 8 * (double)feature_blocks(work->map, 1) * width * width;
    }
    TRY(limit_check_memory("a refit", bytes, error));
    result->layers = NEW(&result->memory, refit_layer, log->layers);
    result->passes = NEW(&result->memory, refit_pass, log->horizon);
    TRY(arena_status(&result->memory, error));
    for (int32_t i = 0; i < log->layers; i++)
        TRY(prepare_layer(learner, work, &log->layer[i], i, error));
    for (int32_t i = 0; work->following && i < log->layers; i++)
        result->layers[i].residuals = NEW(&result->memory, double, log->layer[i].size);
    TRY(arena_status(&result->memory, error));

    int64_t pairs = states * work->map->spec.actions;
    work->sums = NEW(scratch, double, pairs);
    work->squares = NEW(scratch, double, pairs);
    work->fitted = NEW(scratch, double, pairs);
    work->actions_values = NEW(scratch, double, pairs);
    work->values = with_end(scratch, states);
    work->next_values = with_end(scratch, states);
    work->greedy = NEW(scratch, uint16_t, states);
    work->targets = NEW(scratch, double, work->following ? transitions : 0);
    work->carried = with_end(scratch, work->following ? transitions : 0);
    return arena_status(scratch, error);
}

/* Whether a problem without layers has been planned far enough ahead. */
static bool deep_enough(const backup *work, int32_t quiet_passes)
{
    const refit *result = work->result;
    if (result->log->layers > 1)
        return false;
    if (feature_is_built(&work->map->spec))
        return result->depth >= K("depth", 150);
    bool settled = quiet_passes >= MAX(K("quiet", 8), result->depth / 4);
    if (work->settings->purpose == FOR_ACTING)
        return result->work > 2e8 && (settled || result->depth >= 1000);
    return settled || (result->work > 2e7 && result->depth >= 200);
}

static void list_actions(const backup *work, int32_t step, bool last, listing *list)
{
    const state_table *states = &log_layer_at(work->result->log, step)->states;
    for (int32_t state = 0; state < states_count(states); state++) {
        int64_t number = states_global_view(states, state).number;
        listing_note(list, number, step, work->greedy[state]);
        if (last)
            listing_rank(list, number,
                         work->actions_values + (int64_t)state * states->shape.actions, NULL);
    }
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

static double ridge_for(const feature_map *map, const refit_settings *settings, int32_t horizon)
{
    if (feature_is_built(&map->spec))
        return settings->purpose == FOR_EXPLORING ? K("eridge", 0.01) : K("ridge", 0.01);
    if (settings->purpose == FOR_EXPLORING)
        return K("kappa", 1) * pow(settings->scale, K("ps", 0)) / horizon;
    return map->spec.kind == OPSDP_ONE_HOT ? 1e-9 : K("dridge", 1) / horizon;
}

opsdp_status refit_run(opsdp_learner *learner, episode_log *log, const refit_settings *settings,
                       refit *result, opsdp_error *error)
{
    const sample_totals *totals = &learner->totals;
    double unit = 1 / reward_scale(totals);
    backup work = {.settings = settings,
                   .result = result,
                   .map = learner->map,
                   .one_hot = learner->map->spec.kind == OPSDP_ONE_HOT,
                   .following = settings->follow > 0 || settings->purpose == FOR_CHECKING,
                   .unit = unit,
                   .lowest = totals->reward_low * unit,
                   .highest = totals->reward_high * unit,
                   .ridge = ridge_for(learner->map, settings, log->horizon)};
    /* Something better may be out there: unless a bound is declared, the highest reward is taken to
     * be the largest size seen. It is above 0 in any case, or an untried pair would only tie. */
    if (settings->purpose == FOR_EXPLORING)
        work.highest = learner->world->simulator.rewards_bounded
                           ? fmax(work.highest, K("floor", 0.01))
                           : fmax(work.highest, K("ufloor", 1));
    SCRATCH(scratch);
    SCRATCH_LISTING(list, learner->map);
    result->log = log;
    TRY(prepare(learner, log, &work, &scratch, error));

    bool lists = work.one_hot && settings->purpose == FOR_ACTING, last = false;
    for (int32_t step = log->horizon - 1, quiet_passes = 0; !last; step--) {
        TRY(watch_check(learner->source->workers->caller, error));
        TRY(run_pass(&work, step, error));
        quiet_passes = work.changes ? 0 : quiet_passes + 1;
        last = step == 0 || deep_enough(&work, quiet_passes);
        if (lists)
            list_actions(&work, step, last || log->layers > 1, &list);
    }
    for (int64_t i = 0; i < log->episodes; i++)
        result->start_value += work.next_values[log->layer->transitions[log->starts[i]].state] /
                               (unit * (double)log->episodes);
    if (settings->purpose != FOR_ACTING)
        return OPSDP_OK;
    return lists ? listing_finish(&list, log->horizon, &result->policy, error)
                 : dense_policy(learner, result, error);
}
