/* FitOptValue (Algorithm 5). Each roll-in is followed by one random action and then by the greedy
 * policy. The return plus the later bonuses is fitted on the features of that action; then the fit
 * of each later step's bonus is tested. Any function of a state and action is linear in one-hot
 * features, so those need no misfit test, and their episodes merge into sums. */
#include <stdlib.h>

#include "core/formulas.h"
#include "misfit/fit_or_precondition.h"
#include "paper/bonus.h"
#include "paper/earnings.h"
#include "paper/paper_params.h"
#include "paper/rollins.h"

/* Follows the observation in a row. For a misfit test, a bonus and an observation follow for each
 * later step. */
typedef struct row_tail {
    double reward, bonus;
    int32_t selected, held_out;
} row_tail;

typedef struct fitting {
    rollins plans;
    opsdp_learner *learner;
    int32_t step;
    bool testing; /* the later bonuses get a misfit test */
    size_t row_size, tally_bytes;

    moments earned;
    arena memory;
    state_table states;
    buffer samples, rows; /* a misfit_sample and the bytes of each row */
} fitting;

static void fitting_free(fitting *work)
{
    arena_free(&work->memory);
    states_free(&work->states);
    buffer_free(&work->samples);
    buffer_free(&work->rows);
}

static size_t tail_offset(const fitting *work)
{
    return sizeof(tally_row) + work->plans.shape.bytes;
}

static size_t later_offset(const fitting *work, int32_t later)
{
    size_t entry = sizeof(double) + work->plans.shape.bytes;
    return tail_offset(work) + sizeof(row_tail) + entry * (size_t)(later - work->step - 1);
}

/* The indicator of phi(x, a) . v >= 0 at the step before, which holds for v = 0. */
static bool is_selected(const fitting *work, int32_t group, const episode *played, float *rows)
{
    int32_t before = work->step - 1;
    const greedy_rule *direction =
        before < 0 ? NULL : work->plans.plans[(int64_t)group * work->plans.horizon + before];
    if (!direction)
        return true;
    const double *observation = observation_at(&work->plans.shape, played->observations, before);
    state_view view = view_of(work->plans.map, observation, NULL, rows);
    return view_dot(&view, played->actions[before], direction->weights) >= 0;
}

static void record(const void *context, void *scratch, int32_t group, const episode *played,
                   buffer *out)
{
    const fitting *work = context;
    const observation_shape *shape = &work->plans.shape;
    if (played->length <= work->step)
        return;
    const double *observation = observation_at(shape, played->observations, work->step);
    int32_t action = played->actions[work->step];
    int64_t key = work->tally_bytes ? (int64_t)observation[0] * shape->actions + action : 0;
    char *row = (char *)tally(out, work->tally_bytes ? scratch : NULL, work->row_size, shape,
                              observation, key, action);
    if (!row)
        return;
    float *rows = (float *)((char *)scratch + work->tally_bytes);
    double bonuses = 0;
    for (int32_t later = work->step + 1; later < played->length; later++) {
        observation = observation_at(shape, observation, 1);
        double bonus =
            bonus_at(work->learner, later, observation, observation_mask(shape, observation), rows);
        bonuses += bonus;
        if (work->testing) {
            memcpy(row + later_offset(work, later), &bonus, sizeof bonus);
            memcpy(row + later_offset(work, later) + sizeof bonus, observation, shape->bytes);
        }
    }
    row_tail *tail = (row_tail *)(row + tail_offset(work));
    tail->reward += episode_return(played, work->step);
    tail->bonus += bonuses;
    if (work->testing) {
        tail->selected = is_selected(work, group, played, rows);
        tail->held_out = (int32_t)(played->number % 2);
    }
}

static opsdp_status take(void *context, int32_t group, const char *bytes, size_t size,
                         opsdp_error *error)
{
    fitting *work = context;
    buffer_append(&work->rows, bytes, size);
    misfit_sample *sample = buffer_extend(&work->samples, size / work->row_size * sizeof *sample);
    if (!sample || work->rows.failed)
        return NO_MEMORY(error);
    for (const char *row = bytes; row < bytes + size; row += work->row_size, sample++) {
        const tally_row *head = (const tally_row *)row;
        const row_tail *tail = (const row_tail *)(row + tail_offset(work));
        *sample =
            (misfit_sample){states_add(&work->states, tally_observation(head)),
                            tail->selected ? group : -1, (int16_t)head->label, tail->held_out};
        if (sample->state < 0)
            return NO_MEMORY(error);
    }
    return OPSDP_OK;
}

static int64_t sample_count(const fitting *work)
{
    return (int64_t)(work->rows.size / work->row_size);
}

/* lambda n |Psi| */
static double ridge(const fitting *work)
{
    const opsdp_learner *learner = work->learner;
    double rollouts = (double)((const paper_state *)learner->state)->rollouts;
    return learner->options.ridge * rollouts * rollin_count(learner, work->step);
}

static opsdp_status gather(fitting *work, sample_totals *totals, opsdp_error *error)
{
    opsdp_learner *learner = work->learner;
    const feature_map *map = learner->map;
    sample_job job;
    TRY(rollins_prepare(&work->memory, learner, work->step, true, &work->plans, &job, error));
    bool one_hot = map->spec.kind == OPSDP_ONE_HOT;
    work->testing = !one_hot && work->step + 1 < work->plans.horizon;
    work->row_size = later_offset(work, work->testing ? work->plans.horizon : work->step + 1);
    if (!work->testing)
        work->tally_bytes = tally_scratch((double)map->spec.states * map->spec.actions);
    double episode_bytes = BUFFER_SLACK * (double)work->row_size + FIT_EPISODE_BYTES;
    if (!work->tally_bytes)
        TRY(limit_check_memory("one fit's episodes",
                               episode_bytes * job.groups * (double)job.rollouts, error));
    job.scratch_size = work->tally_bytes + sizeof(float) * map->rows * map->width;
    job.record = record;
    job.take = take;
    TRY(sample_earning(learner->source, &job, totals, &work->earned, error));
    return states_describe(&work->states, learner->map, learner->source->workers, error);
}

/* theta = Sigma^-1 sum of phi * (return + later bonuses), over the whole dimension. */
static opsdp_status fit_weights(fitting *work, double scale, double *weights, opsdp_error *error)
{
    const state_table *states = &work->states;
    int32_t actions = states->shape.actions;
    double *counts = NEW(&work->memory, double, states_pairs(states));
    double *sums = NEW(&work->memory, double, states_pairs(states));
    TRY(arena_status(&work->memory, error));
    for (int64_t i = 0; i < sample_count(work); i++) {
        const char *row = work->rows.data + work->row_size * i;
        const row_tail *tail = (const row_tail *)(row + tail_offset(work));
        const misfit_sample *sample = (const misfit_sample *)work->samples.data + i;
        int64_t pair = (int64_t)sample->state * actions + sample->action;
        counts[pair] += ((const tally_row *)row)->count;
        sums[pair] += tail->reward / scale + tail->bonus;
    }
    return regression_fit_whole(states, counts, sums, ridge(work), work->learner->source->workers,
                                weights, error);
}

static misfit_rules rules_for(const fitting *work)
{
    opsdp_learner *learner = work->learner;
    const opsdp_options *options = &learner->options;
    double horizon = work->plans.horizon, dimension = (double)feature_dimension(learner->map);
    double rounds = fmax((double)options->iterations, (double)learner->rounds + 1);
    /* Each round tests two signs, for each roll-in and pair of steps. */
    double tests = pow(horizon * fmax(rounds, FEWEST_COUNTED_ROUNDS), 2) / 2;
    misfit_rules rules = learner_misfit_rules(learner, tests, 0);
    if (!options->printed_check)
        return rules;
    double rollouts = (double)((const paper_state *)learner->state)->rollouts;
    double actions = learner->map->spec.actions;
    printed_setting setting = {dimension,
                               actions,
                               horizon,
                               options->suboptimality,
                               options->confidence,
                               options->range_threshold,
                               options->range_floor,
                               options->ridge,
                               rounds,
                               rollouts,
                               rollin_count(learner, work->step)};
    rules.printed = true;
    rules.ridge = ridge(work);
    rules.threshold = printed_threshold(&setting) * rollouts / actions;
    return rules;
}

/* Fills vectors[later] and extends[later] for each later step. */
static opsdp_status test_bonuses(fitting *work, double *vectors, bool *extends, opsdp_error *error)
{
    const opsdp_learner *learner = work->learner;
    int64_t count = sample_count(work);
    misfit_rules rules = rules_for(work);
    misfit_test test;
    double *bonuses = NEW(&work->memory, double, count);
    TRY(misfit_open(&work->memory, &rules, &work->states, (const misfit_sample *)work->samples.data,
                    count, &test, error));
    for (int32_t later = work->step + 1; later < work->plans.horizon; later++) {
        const char *first = work->rows.data + later_offset(work, later);
        for (int64_t i = 0; i < count; i++)
            memcpy(&bonuses[i], first + work->row_size * i, sizeof *bonuses);
        later_values values = {bonuses, first + sizeof *bonuses, work->row_size,
                               &learner->preconditioners[later]};
        misfit result;
        TRY(fit_or_precondition(&test, rollin_count(learner, work->step), &values, &result,
                                vectors + later * feature_dimension(learner->map), &extends[later],
                                error));
    }
    return OPSDP_OK;
}

opsdp_status fit_optimistic_value(opsdp_learner *learner, int32_t step, opsdp_error *error)
{
    paper_state *paper = learner->state;
    __attribute__((cleanup(fitting_free)))
    fitting work = {.learner = learner,
                    .step = step,
                    .states = states_open(observation_shape_of(learner->world))};
    sample_totals totals = learner->totals;
    TRY(gather(&work, &totals, error));

    int32_t horizon = learner_horizon(learner), actions = learner->map->spec.actions;
    int64_t dimension = feature_dimension(learner->map);
    int64_t room = work.testing ? horizon * dimension : 0;
    double *weights = NEW(&work.memory, double, dimension);
    double *vectors = NEW(&work.memory, double, room);
    bool *extends = NEW(&work.memory, bool, horizon);
    TRY(fit_weights(&work, reward_scale(&totals), weights, error));
    if (work.testing && sample_count(&work) > 0)
        TRY(test_bonuses(&work, vectors, extends, error));

    for (int32_t later = step + 1; later < horizon; later++) {
        if (!extends[later])
            continue;
        TRY(ellipsoid_add(&learner->preconditioners[later], vectors + later * dimension, 1, error));
        bonus_forget(learner, later);
        paper->last_update = learner->rounds + 1;
    }
    memcpy(current_round(learner)->greedy[step].weights, weights, sizeof *weights * dimension);
    for (int32_t state = 0; paper->offered && state < states_count(&work.states); state++) {
        state_view view = states_global_view(&work.states, state);
        for (int32_t action = 0; action < actions; action++)
            paper->offered[view.number * actions + action] |= view.mask[action];
    }
    count_stage(learner, totals, work.earned);
    return OPSDP_OK;
}
