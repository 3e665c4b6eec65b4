/* The misfit test on a frozen copy of the learned features: is r + discount * V(x') linear in them?
 * Where observations never repeat, a fit on the same features shows a hidden clock. */
#include "replay/planners/neural_state.h"

enum {
    HALF_RUN = 32 /* consecutive rows that go to the same half of the test */
};

/* The latest episodes, under the averaged weights. Arrays have an entry for each row. */
typedef struct frozen_rows {
    arena memory;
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
    arena_free(&rows->memory);
}

static int32_t units_of(const neural_state *state)
{
    return state->learned.networks[CRITIC].net.layers->outputs;
}

static opsdp_status freeze_row(const experience *seen, frozen_rows *rows, int64_t i,
                               active_input *active, opsdp_error *error)
{
    const neural_state *state = seen->own;
    const buffer_row *row = &rows->latest.row[i];
    int64_t id = rows->latest.first + i;
    input_row inputs = encode_row(&state->code, &seen->store, id, active);
    float projections[AXES], features[MAX_NETWORK_WIDTH + 1];
    visits_project(&state->novelty.visits, inputs, projections);
    rows->glance[i] = projections[0];
    inputs.count += encode_step(&state->code, row->step, active + inputs.count);
    rows->best[i] =
        head_fit_for(&seen->store.shape)
            ->describe(&state->learned, &seen->store, id, inputs, active + inputs.count, features);
    int32_t units = units_of(state);
    double phi[MAX_NETWORK_WIDTH + 1];
    for (int32_t j = 0; j <= units; j++)
        phi[j] = (j < units ? features[j] : 1) / sqrt(units);
    rows->state[i] = row->flags & FINAL_ROW ? -1 : states_add(&rows->states, phi);
    return rows->state[i] >= 0 || row->flags & FINAL_ROW ? OPSDP_OK : NO_MEMORY(error);
}

static opsdp_status freeze(const experience *seen, frozen_rows *rows, opsdp_error *error)
{
    const neural_state *state = seen->own;
    int32_t actions = numbered_actions(&seen->store.shape), width = units_of(state) + 1;
    rows->states = states_open(
        (observation_shape){.bytes = sizeof(double) * width, .numbers = width, .actions = actions});
    rows->state = NEW(&rows->memory, int32_t, rows->latest.count);
    rows->best = NEW(&rows->memory, double, rows->latest.count);
    rows->glance = NEW(&rows->memory, double, rows->latest.count);
    active_input *active =
        NEW(&rows->memory, active_input,
            2L * encoder_most_active(&state->code) + part_count(&seen->store.shape));
    TRY(arena_status(&rows->memory, error));
    TRY(feature_map_create(&(feature_spec){OPSDP_PER_ACTION, actions, 0, width, NULL}, 0,
                           &rows->plain, error));
    for (int64_t i = 0; i < rows->latest.count; i++)
        TRY(freeze_row(seen, rows, i, active, error));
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
    step_outcomes tested = {rows->first_episode, numbered_actions(&seen->store.shape), group,
                            residuals};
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
    const replay_buffer *store = &seen->store;
    rows.first_episode = latest_episodes(store, NETWORK_SAMPLES);
    rows.latest = replay_buffer_window(
        store, replay_buffer_episode(store, rows.first_episode).first, store->rows);
    if (rows.latest.count <
        SAMPLES_FOR_WEIGHT * (units_of(seen->own) + 1L) * numbered_actions(&store->shape))
        return OPSDP_OK;
    TRY(freeze(seen, &rows, error));
    TRY(open_test(learner, &rows, error));
    TRY(test_linearity(seen, &rows, error));
    bool repeats = states_count(&rows.states) < CONTINUOUS_SHARE * (double)rows.test.count;
    if (seen->time.layered || repeats || is_endless(learner->goal))
        return OPSDP_OK;
    TRY(test_residuals_for_clock(seen, &rows, false, error));
    return test_residuals_for_clock(seen, &rows, true, error);
}
