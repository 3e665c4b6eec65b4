#include "replay/planners/replay_misfit.h"

#include <string.h>

#include "core/linalg.h"
#include "misfit/precondition.h"

enum {
    SETS = 2 /* the two sides of the half-space */
};

/* The logged steps of one layer that a test uses. */
typedef struct subset {
    arena memory;
    int32_t layer;
    int64_t count;
    misfit_sample *samples;
    const transition **transitions;
    int32_t *steps;
    int64_t *previous; /* the pair taken one step before, or -1 */
    double *targets;
    misfit_test check;
    regression before; /* on the previous pairs, in the half that is not held out */
    double *sides, *weights;
} subset;

static void subset_free(subset *chosen)
{
    arena_free(&chosen->memory);
}

typedef struct tester {
    opsdp_learner *learner;
    const transition_table *log;
    const refit *fits;
    const transition **at; /* each episode's transition at the layer under test, or NULL */
    int64_t *previous;
} tester;

static void rewind_episodes(tester *work)
{
    for (int64_t i = 0; i < work->log->episodes; i++) {
        work->at[i] = &work->log->layer->transitions[work->log->starts[i]];
        work->previous[i] = -1;
    }
}

static void step_episodes(tester *work, int32_t step)
{
    for (int64_t i = 0; i < work->log->episodes; i++)
        if (work->at[i]) {
            work->previous[i] = transition_pair(work->at[i], work->learner->map->spec.actions);
            work->at[i] = transition_after(work->log, work->at[i], step);
        }
}

/* Takes the layer's step of each episode. Where all steps share the layer it takes one in every
 * `spacing`. */
static void select_steps(const tester *work, int32_t spacing, subset *chosen)
{
    const transition_table *log = work->log;
    for (int64_t i = 0; i < log->episodes; i++) {
        int64_t previous = work->previous[i];
        int32_t step = chosen->layer;
        for (const transition *at = work->at[i]; at; at = transition_after(log, at, step++)) {
            if (log->layers > 1 || (step + i / 2) % spacing == 0) {
                int64_t place = chosen->count++;
                chosen->samples[place] = (misfit_sample){at->state, 0, (int16_t)at->action, i % 2};
                chosen->transitions[place] = at;
                chosen->steps[place] = step;
                chosen->previous[place] = previous;
            }
            if (log->layers > 1)
                break;
            previous = transition_pair(at, work->learner->map->spec.actions);
        }
    }
}

static opsdp_status open_subset(const tester *work, int32_t window, double noise_floor,
                                subset *chosen, opsdp_error *error)
{
    const transition_table *log = work->log;
    const transition_layer *layer = &log->layer[chosen->layer];
    const state_table *before = &log->layer[MAX(0, chosen->layer - 1)].states;
    /* At a window's spacing, no two samples share a residual. */
    int32_t spacing = MAX(window, layer->size / MOST_SAMPLES + 1);
    int64_t room =
        log->layers > 1 ? layer->size : MIN(layer->size, layer->size / spacing + log->episodes);
    arena *memory = &chosen->memory;
    chosen->samples = NEW(memory, misfit_sample, room);
    chosen->transitions = NEW(memory, const transition *, room);
    chosen->steps = NEW(memory, int32_t, room);
    chosen->previous = NEW(memory, int64_t, room);
    chosen->targets = NEW(memory, double, room);
    chosen->sides = NEW(memory, double, states_pairs(before));
    chosen->weights =
        NEW(memory, double, feature_blocks(before->map, states_count(before)) * before->map->width);
    double *counts = NEW(memory, double, states_pairs(before));
    TRY(arena_status(memory, error));
    select_steps(work, spacing, chosen);
    for (int64_t i = 0; i < chosen->count; i++)
        if (chosen->previous[i] >= 0 && !chosen->samples[i].held_out)
            counts[chosen->previous[i]]++;
    misfit_rules rules =
        learner_misfit_rules(work->learner, TESTS_IN_LAYER * log->layers, noise_floor);
    TRY(regression_factor(memory, before, counts, (ridges){HALF_SPACE_RIDGE, 0}, rules.workers,
                          &chosen->before, error));
    return misfit_open(memory, &rules, &layer->states, chosen->samples, chosen->count,
                       &chosen->check, error);
}

/* Tests the subset's targets. The half-space is where the previous pair predicts a residual of
 * at least 0, by a fit on the half that is not held out. */
static opsdp_status test_targets(subset *chosen, misfit *result, opsdp_error *error)
{
    TRY(misfit_fit(&chosen->check, chosen->targets, error));
    memset(chosen->sides, 0, sizeof(double) * states_pairs(chosen->before.states));
    for (int64_t i = 0; i < chosen->count; i++)
        if (chosen->previous[i] >= 0 && !chosen->samples[i].held_out)
            chosen->sides[chosen->previous[i]] += chosen->check.residuals[i];
    regression_solve(&chosen->before, chosen->sides, chosen->weights);
    regression_predict(&chosen->before, chosen->weights, chosen->sides);
    for (int64_t i = 0; i < chosen->count; i++)
        chosen->samples[i].set = chosen->previous[i] >= 0 && chosen->sides[chosen->previous[i]] < 0;
    return misfit_search(&chosen->check, SETS, result, error);
}

/* The step that adds most to a misfit that has been found. */
static opsdp_status worst_step(const subset *chosen, const misfit *found, int32_t horizon,
                               int32_t *worst, opsdp_error *error)
{
    SCRATCH(scratch);
    double *parts = NEW(&scratch, double, horizon);
    TRY(arena_status(&scratch, error));
    for (int64_t i = 0; i < chosen->count; i++)
        parts[chosen->steps[i]] +=
            found->discrepancy * chosen->check.weights[i] * chosen->check.residuals[i];
    *worst = 0;
    for (int32_t step = 1; step < horizon; step++)
        *worst = parts[step] > parts[*worst] ? step : *worst;
    return OPSDP_OK;
}

/* A step's return, less its fit, is the sum of the one-step residuals from there on, once logged
 * actions are replaced by greedy ones. Short sums have less noise, and long ones see late effects.
 */
static opsdp_status check_returns(const tester *work, int32_t layer, int32_t window,
                                  int32_t *misfit_step, opsdp_error *error)
{
    const transition_table *log = work->log;
    __attribute__((cleanup(subset_free))) subset chosen = {.layer = layer};
    TRY(open_subset(work, window, RETURN_NOISE, &chosen, error));
    if (chosen.count < FEWEST_SAMPLES)
        return OPSDP_OK;
    for (int64_t i = 0; i < chosen.count; i++) {
        const transition *at = chosen.transitions[i];
        for (int32_t step = chosen.steps[i]; at && step < chosen.steps[i] + window;
             at = transition_after(log, at, step++))
            chosen.targets[i] +=
                refit_layer_at(work->fits, step)->residuals[at - layer_at(log, step)->transitions];
    }
    misfit result;
    TRY(test_targets(&chosen, &result, error));
    return result.found ? worst_step(&chosen, &result, log->horizon, misfit_step, error) : OPSDP_OK;
}

/* bonuses[x] = the largest root of a leverage in x, or 0 if x is truncated. Returns the largest. */
static double state_bonuses(const state_table *states, const double *leverages,
                            const ellipsoid *preconditioner, double threshold, double *bonuses)
{
    double largest = 0;
    for (int32_t state = 0; state < states_count(states); state++) {
        state_view view = states_view(states, state);
        bonuses[state] = 0;
        if (is_truncated(preconditioner, &view, threshold))
            continue;
        for (int32_t action = 0; action < states->shape.actions; action++)
            if (view_offers(&view, action))
                bonuses[state] =
                    fmax(bonuses[state],
                         sqrt(leverages[(int64_t)state * states->shape.actions + action]));
        largest = fmax(largest, bonuses[state]);
    }
    return largest;
}

/* Extends the next layer's preconditioner for as long as its bonuses do not fit this layer. */
static opsdp_status check_bonuses(const tester *work, int32_t layer, ellipsoid *preconditioner,
                                  opsdp_error *error)
{
    const opsdp_options *options = &work->learner->options;
    int32_t later = work->log->layers > 1 ? layer + 1 : 0;
    const state_table *states = &work->log->layer[later].states;
    __attribute__((cleanup(subset_free))) subset chosen = {.layer = layer};
    TRY(open_subset(work, 1, 0, &chosen, error));
    double *leverages = NEW(&chosen.memory, double, states_pairs(states));
    double *bonuses = NEW(&chosen.memory, double, states_count(states));
    double *masses = NEW(&chosen.memory, double, states_count(states));
    double *vector = NEW(&chosen.memory, double, preconditioner->dimension);
    TRY(arena_status(&chosen.memory, error));
    TRY(regression_leverages(&work->fits->layers[later].fit, leverages, error));

    for (int32_t update = 0; update < MOST_UPDATES && chosen.count >= FEWEST_SAMPLES; update++) {
        double largest =
            state_bonuses(states, leverages, preconditioner, options->range_threshold, bonuses);
        chosen.check.rules.noise_floor = MISFIT_ROUND_OFF * largest;
        for (int64_t i = 0; i < chosen.count; i++) {
            int32_t next = chosen.transitions[i]->next_state;
            chosen.targets[i] = next < 0 ? 0 : bonuses[next];
        }
        misfit result;
        TRY(test_targets(&chosen, &result, error));
        if (!result.found)
            break;
        memset(masses, 0, sizeof *masses * states_count(states));
        for (int64_t i = 0; i < chosen.count; i++)
            if (chosen.targets[i] > 0)
                masses[chosen.transitions[i]->next_state] +=
                    chosen.check.weights[i] * chosen.targets[i];
        bool extends;
        TRY(preconditioner_propose(preconditioner, states, masses, options->range_floor, vector,
                                   &extends, error));
        const double *weights = refit_pass_at(work->fits, later)->weights;
        if (!extends || fabs(dot(weights, vector, preconditioner->dimension)) > LARGEST_PRODUCT)
            break;
        TRY(ellipsoid_add(preconditioner, vector, 1, error));
    }
    return OPSDP_OK;
}

static opsdp_status test_returns(tester *work, int32_t *misfit_step, opsdp_error *error)
{
    const transition_table *log = work->log;
    rewind_episodes(work);
    for (int32_t layer = 0; layer < log->layers && *misfit_step < 0; layer++) {
        int32_t longest = MIN(LONGEST_WINDOW, WINDOW_GROWTH * (log->horizon - layer) - 1);
        for (int32_t window = 1; window <= longest && *misfit_step < 0; window *= WINDOW_GROWTH)
            TRY(check_returns(work, layer, window, misfit_step, error));
        step_episodes(work, layer);
    }
    return OPSDP_OK;
}

static opsdp_status test_bonuses(tester *work, ellipsoid *copies, opsdp_error *error)
{
    const transition_table *log = work->log;
    for (int32_t layer = 0; layer < log->layers; layer++) {
        const ellipsoid *shape = &work->learner->preconditioners[layer];
        copies[layer] = (ellipsoid){.dimension = shape->dimension, .floor = shape->floor};
        TRY(ellipsoid_add(&copies[layer], shape->vectors, shape->count, error));
    }
    rewind_episodes(work);
    for (int32_t layer = 0; layer < MIN(log->layers, log->horizon - 1); layer++) {
        TRY(check_bonuses(work, layer, &copies[log->layers > 1 ? layer + 1 : 0], error));
        step_episodes(work, layer);
    }
    return OPSDP_OK;
}

opsdp_status test_refit(opsdp_learner *learner, const refit *fits, bool bonuses,
                        int32_t *misfit_step, opsdp_error *error)
{
    SCRATCH(scratch);
    const transition_table *log = fits->log;
    tester work = {learner, log, fits, NEW(&scratch, const transition *, log->episodes),
                   NEW(&scratch, int64_t, log->episodes)};
    ellipsoid *copies = NEW(&scratch, ellipsoid, log->layers);
    TRY(arena_status(&scratch, error));
    *misfit_step = -1;
    TRY(test_returns(&work, misfit_step, error));
    if (*misfit_step >= 0 || !bonuses || feature_dimension(learner->map) > WIDEST_PRECONDITIONER)
        return OPSDP_OK;

    /* The updates go to copies, so that a test that is stopped leaves no trace. */
    opsdp_status status = test_bonuses(&work, copies, error);
    for (int32_t layer = 0; layer < log->layers; layer++) {
        ellipsoid *kept = &learner->preconditioners[layer];
        ellipsoid_free(status == OPSDP_OK ? kept : &copies[layer]);
        if (status == OPSDP_OK)
            *kept = copies[layer];
    }
    return status;
}
