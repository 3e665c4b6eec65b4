#include "replay/planners/backup.h"

#include <string.h>

static double *with_end(arena *owner, int64_t size)
{
    double *array = NEW(owner, double, size + 1);
    return array ? array + 1 : NULL;
}

opsdp_status backup_allocate(backup *work, int64_t states, int64_t transitions, opsdp_error *error)
{
    arena *owner = &work->scratch;
    int64_t pairs = states * work->result->map->spec.actions;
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
    int32_t actions = work->result->map->spec.actions;
    double unit = work->unit;
    for (int32_t i = 0; i < layer->edges.count; i++) {
        const edge_sums *edge = &layer->sums[i];
        int64_t pair = (int64_t)keys[i].state * actions + keys[i].action;
        double next = work->discount * work->values[keys[i].next_state],
               rewards = edge->rewards * unit;
        double sum = rewards + edge->count * next;
        work->sums[pair] += sum;
        work->squares[pair] += edge->squares * unit * unit + next * (rewards + sum);
    }
}

static void sum_transitions(backup *work, const transition_layer *layer)
{
    int32_t actions = work->result->map->spec.actions;
    double unit = work->unit;
    for (int32_t i = layer->first + layer->size - 1; i >= layer->first; i--) {
        const transition *at = &layer->transitions[i];
        double target = at->reward * unit +
                        work->discount * (work->values[at->next_state] + work->carried[at->next]);
        backup_add(work, i, transition_pair(at, actions), target);
    }
}

void backup_clear(backup *work, const transition_layer *layer)
{
    memset(work->sums, 0, sizeof(double) * states_pairs(&layer->states));
    memset(work->squares, 0, sizeof(double) * states_pairs(&layer->states));
}

void backup_sum(backup *work, const transition_layer *layer)
{
    backup_clear(work, layer);
    if (work->following)
        sum_transitions(work, layer);
    else
        sum_edges(work, layer);
}

void backup_choose(backup *work, const transition_layer *layer, const refit_layer *fit,
                   const refit_pass *pass, value_range range)
{
    int32_t actions = work->result->map->spec.actions;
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
        work->values[state] = MAX(range.bottom, MIN(best, range.top));
    }
    work->quiet_passes = changes ? 0 : work->quiet_passes + 1;
    work->passes++;
    work->made->work += (double)pairs * (1 + work->result->map->width / FEATURES_IN_VISIT) +
                        (work->following ? 2.0 * layer->size : layer->edges.count);
}

void backup_carry(backup *work, const transition_layer *layer, const refit_layer *fit)
{
    int32_t actions = work->result->map->spec.actions;
    for (int32_t i = layer->first; i < layer->first + layer->size; i++) {
        const transition *at = &layer->transitions[i];
        double residual = work->targets[i] - work->fitted[transition_pair(at, actions)];
        work->carried[i] = followed_share(work, fit, at) * residual;
        if (fit->residuals)
            fit->residuals[i] = residual;
    }
}
