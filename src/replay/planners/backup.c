#include "replay/planners/backup.h"

#include <string.h>

/* A sweep looks about this many steps ahead: its discount is 1 - 1 / REACH. */
static const double REACH = 100;

/* A greedy sweep takes this share of a pair's shortfall off its target (advantage learning). That
 * keeps the best action and its value, and widens the gaps that the fit's error must not bridge. */
static const double WIDENING = 0.9;

/* A one-hot policy takes this many standard errors off each pair's mean. Among many pairs that were
 * tried a few times, the highest mean is mostly luck. */
static const double CAUTION = 0.4;

/* Approximate features leave residuals that are error and not noise, and a leverage that never
 * quite falls to 0. So they get these shares of the two bonuses. */
static const double APPROXIMATE_SPREAD = 0.3;
static const double APPROXIMATE_PRIOR = 0.05;

static double *with_end(arena *owner, int64_t size)
{
    double *array = NEW(owner, double, size + 1);
    return array ? array + 1 : NULL;
}

opsdp_status backup_allocate(arena *owner, backup *work, int64_t states, int64_t transitions,
                             opsdp_error *error)
{
    int64_t pairs = states * work->map->spec.actions;
    work->sums = NEW(owner, double, pairs);
    work->squares = NEW(owner, double, pairs);
    work->fitted = NEW(owner, double, pairs);
    work->action_values = NEW(owner, double, pairs);
    work->greedy = NEW(owner, uint16_t, states);
    work->values = with_end(owner, states);
    work->carried = with_end(owner, work->following ? transitions : 0);
    work->targets = with_end(owner, work->following ? transitions : 0);
    return arena_status(owner, error);
}

static void sum_edges(backup *work, const transition_layer *layer)
{
    const edge_key *keys = (const edge_key *)layer->edges.keys;
    int32_t actions = work->map->spec.actions;
    double unit = work->unit;
    for (int32_t i = 0; i < layer->edges.count; i++) {
        const edge_sums *edge = &layer->sums[i];
        int64_t pair = (int64_t)keys[i].state * actions + keys[i].action;
        double next = work->values[keys[i].next_state], rewards = edge->rewards * unit;
        double sum = rewards + edge->count * next;
        work->sums[pair] += sum;
        work->squares[pair] += edge->squares * unit * unit + next * (rewards + sum);
    }
}

/* f for a logged step, by the latest pass. */
static inline double followed_share(const backup *work, const refit_layer *fit,
                                    const transition *at)
{
    if (fit->truncated[at->state] && work->settings->skip_truncated)
        return 1;
    const double *values = work->action_values + (int64_t)at->state * work->map->spec.actions;
    return values[at->action] >= values[work->greedy[at->state]] ? work->settings->follow : 0;
}

/* Goes back through the log, so that a sweep can hand each residual straight to the step before. */
static void sum_transitions(backup *work, const transition_layer *layer, const refit_layer *fit)
{
    int32_t actions = work->map->spec.actions;
    bool sweeping = work->settings->sweeping;
    double discount = sweeping ? 1 - 1.0 / REACH : 1, unit = work->unit;
    bool widening = sweeping && work->settings->purpose == FOR_ACTING;
    for (int32_t i = layer->size - 1; i >= 0; i--) {
        const transition *at = &layer->transitions[i];
        int64_t pair = transition_pair(at, actions);
        double target =
            at->reward * unit + discount * (work->values[at->next_state] + work->carried[at->next]);
        if (widening) {
            int64_t best = (int64_t)at->state * actions + work->greedy[at->state];
            target -= WIDENING * (work->fitted[best] - work->fitted[pair]);
        }
        work->targets[i] = target;
        work->sums[pair] += target;
        work->squares[pair] += target * target;
        if (sweeping) /* the first sweep has no fit, and takes the logged returns as they are */
            work->carried[i] = work->passes == 0
                                   ? target
                                   : followed_share(work, fit, at) * (target - work->fitted[pair]);
    }
}

/* Returns the residual deviation. Each repeated pair counts once in it: weighing by visits would
 * let a few quiet pairs hide the noise of the rest. */
static double fit_table(backup *work, const transition_layer *layer, const regression *fit)
{
    regression_solve(fit, work->sums, work->fitted);
    double variances = 0, repeated = 0;
    for (int64_t pair = 0; pair < fit->blocks; pair++) {
        double count = layer->counts[pair], sum = work->sums[pair];
        if (count < 2)
            continue;
        variances += (work->squares[pair] * count - sum * sum) / (count * (count - 1));
        repeated++;
    }
    return sqrt(fmax(variances, 0) / fmax(repeated, 1));
}

/* Returns the residual deviation, if exploring. */
static double fit_dense(backup *work, const transition_layer *layer, const regression *fit,
                        refit_pass *pass)
{
    int64_t pairs = states_pairs(&layer->states);
    const double *counts = layer->counts;
    regression_solve(fit, work->sums, pass->weights);
    regression_predict(fit, pass->weights, work->fitted);
    if (work->settings->purpose != FOR_EXPLORING)
        return 0;
    for (int64_t pair = 0; pair < pairs; pair++)
        work->squares[pair] +=
            work->fitted[pair] * (counts[pair] * work->fitted[pair] - 2 * work->sums[pair]);
    return sqrt(fmax(kernel_total(work->squares, pairs), 0) / fmax(layer->size, 1));
}

static void choose_actions(backup *work, const transition_layer *layer, const refit_layer *fit,
                           const refit_pass *pass, double bottom, double top)
{
    int32_t actions = work->map->spec.actions;
    int64_t pairs = states_pairs(&layer->states), changes = 0;
    double *restrict values = work->action_values;
    const double *fitted = work->fitted, *roots = fit->roots, *leverages = fit->leverages;
    double spread = pass->spread, prior = pass->prior;
    if (leverages)
        for (int64_t pair = 0; pair < pairs; pair++)
            values[pair] = fitted[pair] + (spread * roots[pair] + prior * leverages[pair]);
    else
        memcpy(values, fitted, sizeof *values * pairs);
    const bool *masks = layer->states.masks;
    for (int32_t state = 0; state < states_count(&layer->states); state++) {
        double best = -INFINITY;
        int32_t choice = 0;
        for (int32_t action = 0; action < actions; action++, values++) {
            if (!*masks++)
                *values = -INFINITY;
            choice = *values > best ? action : choice;
            best = MAX(*values, best);
        }
        changes += work->greedy[state] != choice;
        work->greedy[state] = (uint16_t)choice;
        work->values[state] = MAX(bottom, MIN(best, top));
    }
    work->changes = changes;
}

static void carry_residuals(backup *work, const transition_layer *layer, const refit_layer *fit)
{
    int32_t actions = work->map->spec.actions;
    for (int32_t i = 0; i < layer->size; i++) {
        const transition *at = &layer->transitions[i];
        double residual = work->targets[i] - work->fitted[transition_pair(at, actions)];
        work->carried[i] = followed_share(work, fit, at) * residual;
        if (fit->residuals)
            fit->residuals[i] = residual;
    }
}

void backup_run(backup *work, const transition_layer *layer, const refit_layer *fit,
                refit_pass *pass)
{
    const refit_settings *settings = work->settings;
    bool one_hot = work->map->spec.kind == OPSDP_ONE_HOT;
    memset(work->sums, 0, sizeof(double) * states_pairs(&layer->states));
    memset(work->squares, 0, sizeof(double) * states_pairs(&layer->states));
    if (work->following)
        sum_transitions(work, layer, fit);
    else
        sum_edges(work, layer);
    double deviation =
        one_hot ? fit_table(work, layer, &fit->fit) : fit_dense(work, layer, &fit->fit, pass);

    double to_go = settings->sweeping ? REACH : work->passes + 1;
    double bottom = to_go * work->lowest, top = to_go * work->highest;
    if (settings->purpose == FOR_EXPLORING && work->approximate) {
        top = to_go;
        pass->spread = APPROXIMATE_SPREAD * settings->scale * deviation;
        pass->prior = APPROXIMATE_PRIOR * top;
    } else if (settings->purpose == FOR_EXPLORING) {
        /* Any reward may be as high as the largest is large. The horizon's part makes an untried
         * pair outweigh every known path, however late it comes, and the steps to go make the
         * nearest one the best. */
        top = work->hope * (1 + to_go / work->horizon);
        pass->spread = settings->scale * deviation;
        pass->prior = top * work->ridge.own;
    } else if (one_hot) {
        pass->spread = -CAUTION * deviation;
        pass->prior = bottom * work->ridge.own;
    }
    choose_actions(work, layer, fit, pass, bottom, top);
    if (work->following && (!settings->sweeping || fit->residuals))
        carry_residuals(work, layer, fit);
    if (one_hot)
        memcpy(pass->actions, work->greedy, sizeof *pass->actions * states_count(&layer->states));
    work->passes++;
}
