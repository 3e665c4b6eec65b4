#include "replay/planners/dense.h"

#include <string.h>

#include "policy/policy.h"

ridges approximate_ridge(const feature_map *map)
{
    return map->spec.kind == OPSDP_GENERAL ? (ridges){COMMON_RIDGE, 0}
                                           : (ridges){ACTION_RIDGE, COMMON_RIDGE};
}

void set_approximate_optimism(const backup *work, double deviation, double to_go, refit_pass *pass,
                              value_range *range)
{
    range->top = to_go;
    pass->spread = APPROXIMATE_SPREAD * work->request.scale * deviation;
    if (work->request.purpose == FOR_COVERING)
        pass->spread = 1;
    pass->prior = APPROXIMATE_PRIOR * to_go;
}

double dense_fit(backup *work, const transition_layer *layer, const regression *fit,
                 refit_pass *pass)
{
    int64_t pairs = states_pairs(&layer->states);
    const double *counts = layer->counts;
    regression_solve(fit, work->sums, pass->weights);
    regression_predict(fit, pass->weights, work->fitted);
    if (!work->bonuses)
        return 0;
    for (int64_t pair = 0; pair < pairs; pair++)
        work->squares[pair] +=
            work->fitted[pair] * (counts[pair] * work->fitted[pair] - 2 * work->sums[pair]);
    return sqrt(fmax(kernel_total(work->squares, pairs), 0) / fmax(layer->size, 1));
}

void set_pessimism(const backup *work, bool exact, double deviation, refit_pass *pass,
                   value_range range)
{
    pass->spread = -LOG_CAUTION * deviation;
    pass->prior =
        -(range.top - range.bottom) * (exact ? LOG_PRIOR * work->ridge.own : APPROXIMATE_PRIOR);
}

/* A policy is greedy in its weights alone. So the pass's penalties join them by a fit of their own,
 * over all available pairs of the logged states, tried or not. */
static opsdp_status add_penalties(const backup *work, int32_t step, double *weights,
                                  opsdp_error *error)
{
    const state_table *states = &layer_at(work->result->log, step)->states;
    const refit_layer *fit = refit_layer_at(work->result, step);
    const refit_pass *pass = refit_pass_at(work->result, step);
    int64_t pairs = states_pairs(states), dimension = feature_dimension(states->map);
    SCRATCH(scratch);
    double *counts = NEW(&scratch, double, pairs), *penalties = NEW(&scratch, double, pairs),
           *more = NEW(&scratch, double, dimension);
    TRY(arena_status(&scratch, error));
    for (int64_t pair = 0; pair < pairs; pair++) {
        counts[pair] = states->masks[pair];
        penalties[pair] =
            counts[pair] * (pass->spread * fit->roots[pair] + pass->prior * fit->leverages[pair]);
    }
    TRY(regression_fit_whole(states, counts, penalties, COMMON_RIDGE,
                             work->learner->source->workers, more, error));
    for (int64_t i = 0; i < dimension; i++)
        weights[i] += more[i];
    return OPSDP_OK;
}

opsdp_status dense_finish(backup *work, double widening, opsdp_error *error)
{
    const refit *result = work->result;
    feature_map *map = work->learner->map;
    plan *made = work->made;
    backup_finish(work);
    made->scratch_size = (sizeof(double) + sizeof(float) * map->rows) * map->width;
    if (work->request.purpose != FOR_ACTING)
        return OPSDP_OK;
    int32_t layers = work->stationary ? 1 : result->depth;
    int64_t dimension = feature_dimension(map);
    TRY(policy_create_dense(map, learner_horizon(work->learner), layers, &made->policy, error));
    if (work->request.from_log)
        made->policy->value_weights = NEW(&made->policy->memory, double, layers *dimension);
    TRY(arena_status(&made->policy->memory, error));
    for (int32_t layer = 0; layer < layers; layer++) {
        int32_t step = result->horizon - result->depth + layer;
        double *weights = made->policy->weights + layer * dimension;
        memcpy(weights, refit_pass_at(result, step)->weights, sizeof *weights * dimension);
        if (!work->request.from_log)
            continue;
        memcpy(made->policy->value_weights + layer * dimension, weights,
               sizeof *weights * dimension);
        TRY(add_penalties(work, step, weights, error));
    }
    made->policy->units = (score_units){1 / work->unit, widening, 0, 0};
    backup_label_policy(work);
    return OPSDP_OK;
}

int32_t dense_explore(const plan *made, void *scratch, episode *so_far, const double *observation,
                      random_stream *random)
{
    const refit *optimist = made->detail;
    const refit_pass *pass = refit_pass_at(optimist, so_far->length);
    const regression *fit = &refit_layer_at(optimist, so_far->length)->fit;
    state_view view =
        view_of(optimist->map, observation, observation_mask(&optimist->shape, observation),
                (float *)((double *)scratch + optimist->map->width));
    int32_t choice = -1, ties = 0;
    double best = 0, its_leverage = 0;
    for (int32_t action = 0; action < optimist->shape.actions; action++) {
        if (!view_offers(&view, action))
            continue;
        double leverage = regression_leverage(fit, &view, action, scratch);
        double value = view_dot(&view, action, pass->weights) +
                       pass->spread * leverage_root(leverage) + pass->prior * leverage;
        ties = choice < 0 || value > best ? 1 : ties + (value == best);
        if (choice < 0 || value > best || (value == best && random_below(random, ties) == 0)) {
            choice = action;
            best = value;
            its_leverage = leverage;
        }
    }
    so_far->marked |= its_leverage >= NOVEL_LEVERAGE;
    return choice;
}

/* Half of the episodes hold random actions for 1, 2, 4 ... steps. Returns -1 outside a hold. */
static int32_t held_action(const refit *optimist, const episode *so_far, const bool *mask)
{
    uint64_t own = hash_bytes(optimist->seed, &so_far->number, sizeof so_far->number);
    double chance = own >> 63 ? HOLD_CHANCE * so_far->length / optimist->log->horizon : 0;
    for (int32_t length = LONGEST_HOLD; length > 0; length /= 2) {
        int32_t stretch[] = {length, so_far->length / length};
        uint64_t draw = hash_bytes(own, stretch, sizeof stretch);
        int32_t action = (int32_t)((uint32_t)draw % (uint32_t)optimist->shape.actions);
        if ((double)(draw >> 32) < chance * 0x1p32 && (!mask || mask[action]))
            return action;
    }
    return -1;
}

int32_t dense_explore_with_holds(const plan *made, void *scratch, episode *so_far,
                                 const double *observation, random_stream *random)
{
    const refit *optimist = made->detail;
    int32_t held = held_action(optimist, so_far, observation_mask(&optimist->shape, observation));
    return held >= 0 ? held : dense_explore(made, scratch, so_far, observation, random);
}
