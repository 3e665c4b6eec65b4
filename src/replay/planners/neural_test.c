/* The misfit test on a frozen copy of the learned features: is r + discount * V(x') linear in them?
 * Where observations never repeat, a fit on the same features shows a hidden clock. */
#include "policy/policy.h"
#include "replay/planners/neural_state.h"

enum {
    HALF_RUN = 32 /* consecutive rows that go to the same half of the test */
};

/* The latest episodes, under a frozen policy. Arrays have an entry for each row. */
typedef struct frozen_rows {
    arena memory;
    opsdp_policy *policy;
    feature_map *plain; /* takes phi as given features */
    state_table states;
    int64_t first_episode;
    row_window latest;
    int32_t *state; /* -1 for an episode's final row */
    double *best;   /* V */
    double *glance; /* one number that moves when the observation does */
    misfit_test test;
    double *targets; /* for each sample of the test */
} frozen_rows;

static void frozen_free(frozen_rows *rows)
{
    states_free(&rows->states);
    feature_map_release(rows->plain);
    opsdp_policy_free(rows->policy);
    arena_free(&rows->memory);
}

static double glance(const neural_state *state, const double *observation, active_input *active)
{
    float projections[AXES];
    visits_project(&state->novelty.visits,
                   (input_row){active, encode_observation(&state->code, observation, active)},
                   projections);
    return projections[0];
}

static opsdp_status freeze(opsdp_learner *learner, const experience *seen, frozen_rows *rows,
                           opsdp_error *error)
{
    const replay_buffer *store = &seen->store;
    const neural_state *state = seen->own;
    TRY(neural_policy(learner, state, &rows->policy, error));
    int32_t actions = store->shape.actions, units = rows->policy->features->width - 1;
    rows->states =
        states_open((observation_shape){sizeof(double) * (units + 1), units + 1, actions, false});
    rows->first_episode = latest_episodes(store, NETWORK_SAMPLES);
    rows->latest = replay_buffer_window(
        store, replay_buffer_episode(store, rows->first_episode).first, store->rows);
    rows->state = NEW(&rows->memory, int32_t, rows->latest.count);
    active_input *active = NEW(&rows->memory, active_input, encoder_most_active(&state->code));
    rows->best = NEW(&rows->memory, double, rows->latest.count);
    rows->glance = NEW(&rows->memory, double, rows->latest.count);
    TRY(arena_status(&rows->memory, error));
    TRY(feature_map_create(&(feature_spec){OPSDP_PER_ACTION, actions, 0, units + 1, NULL}, 0,
                           &rows->plain, error));
    double numbers[MAX_WIDTH], phi[MAX_NETWORK_WIDTH + 1];
    float narrow[MAX_NETWORK_WIDTH + 1];
    for (int64_t i = 0; i < rows->latest.count; i++) {
        const buffer_row *row = &rows->latest.row[i];
        const bool *mask = replay_buffer_mask(store, rows->latest.first + i);
        replay_buffer_numbers(store, rows->latest.first + i, numbers);
        feature_row_at(rows->policy->features, numbers, MIN(row->step, rows->policy->reach - 1), 0,
                       narrow);
        rows->best[i] = -INFINITY;
        for (int32_t action = 0; action < actions; action++) {
            double value =
                kernel_dot(narrow, rows->policy->weights + action * (units + 1L), units + 1);
            rows->best[i] = !mask || mask[action] ? fmax(rows->best[i], value) : rows->best[i];
        }
        rows->glance[i] = glance(seen->own, numbers, active);
        for (int32_t j = 0; j <= units; j++)
            phi[j] = narrow[j] / sqrt(units);
        rows->state[i] = row->flags & FINAL_ROW ? -1 : states_add(&rows->states, phi);
        if (rows->state[i] < 0 && !(row->flags & FINAL_ROW))
            return NO_MEMORY(error);
    }
    return OPSDP_OK;
}

static opsdp_status open_test(opsdp_learner *learner, frozen_rows *rows, opsdp_error *error)
{
    misfit_sample *samples = NEW(&rows->memory, misfit_sample, rows->latest.count);
    rows->targets = NEW(&rows->memory, double, rows->latest.count);
    TRY(arena_status(&rows->memory, error));
    int64_t count = 0;
    for (int64_t i = 0; i < rows->latest.count; i++)
        if (rows->state[i] >= 0)
            samples[count++] = (misfit_sample){
                rows->state[i], 0, (int16_t)rows->latest.row[i].action, i / HALF_RUN % 2};
    TRY(states_describe(&rows->states, rows->plain, learner->source->workers, error));
    misfit_rules rules = learner_misfit_rules(learner, TESTS_IN_LAYER, RETURN_NOISE);
    return misfit_open(&rows->memory, &rules, &rows->states, samples, count, &rows->test, error);
}

static opsdp_status test_linearity(experience *seen, frozen_rows *rows, opsdp_error *error)
{
    neural_state *state = seen->own;
    const recipe *how = &state->how;
    popart units = state->learned.statistics[REWARD];
    for (int64_t i = 0, count = 0; i < rows->latest.count; i++) {
        const buffer_row *row = &rows->latest.row[i];
        if (rows->state[i] < 0)
            continue;
        double later = nothing_follows(how, row + 1) ? 0 : how->discount * rows->best[i + 1];
        rows->targets[count++] =
            units.scale > 0 ? (row->reward - how->offset + later - units.level) / units.scale : 0;
    }
    misfit result;
    TRY(misfit_fit(&rows->test, rows->targets, error));
    TRY(misfit_search(&rows->test, 1, &result, error));
    state->linear = !result.found;
    state->tested_at = seen->store.steps;
    return OPSDP_OK;
}

/* Does the step explain much of the rewards, or of the moves, that the features leave unexplained?
 */
static opsdp_status test_residuals_for_clock(experience *seen, frozen_rows *rows, bool moves,
                                             opsdp_error *error)
{
    const buffer_row *row = rows->latest.row;
    int32_t *group = NEW(&rows->memory, int32_t, rows->latest.count);
    double *residuals = NEW(&rows->memory, double, rows->latest.count);
    TRY(arena_status(&rows->memory, error));
    moments outcomes = {0}, left = {0};
    for (int64_t i = 0, count = 0; i < rows->latest.count; i++)
        if (rows->state[i] >= 0)
            moments_add(&outcomes,
                        rows->targets[count++] = moves ? rows->glance[i + 1] - rows->glance[i]
                                                       : row[i].reward - row->reward);
    TRY(misfit_fit(&rows->test, rows->targets, error));
    for (int64_t i = 0, count = 0; i < rows->latest.count; i++) {
        group[i] = rows->state[i] < 0 ? -1 : row[i].action;
        if (group[i] >= 0)
            moments_add(&left, residuals[i] = rows->test.residuals[count++]);
    }
    if (!(outcomes.squares > 0 && left.squares > 0))
        return OPSDP_OK;
    step_outcomes tested = {rows->first_episode, seen->store.shape.actions, group, residuals};
    return test_step_dependence(&seen->store, tested,
                                NETWORK_CLOCK_SHARE * outcomes.squares / left.squares,
                                &seen->clock_found, error);
}

/* Learned features keep moving, so a misfit is reported and changes nothing. */
opsdp_status neural_test(opsdp_learner *learner, experience *seen, int32_t *misfit_step,
                         opsdp_error *error)
{
    *misfit_step = -1;
    if (!seen->own)
        return OPSDP_OK;
    TRY(neural_prepare(learner, seen, error));
    __attribute__((cleanup(frozen_free))) frozen_rows rows = {0};
    TRY(freeze(learner, seen, &rows, error));
    if (rows.latest.count < SAMPLES_FOR_WEIGHT * feature_dimension(rows.policy->features))
        return OPSDP_OK;
    TRY(open_test(learner, &rows, error));
    TRY(test_linearity(seen, &rows, error));
    bool repeats = states_count(&rows.states) < CONTINUOUS_SHARE * (double)rows.test.count;
    if (seen->time.layered || repeats || is_endless(learner->goal))
        return OPSDP_OK;
    TRY(test_residuals_for_clock(seen, &rows, false, error));
    return test_residuals_for_clock(seen, &rows, true, error);
}
