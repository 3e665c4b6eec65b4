/* The misfit test on a frozen copy of the learned features: is r + discount * V(x') linear in them?
 * The same errors show a hidden clock where observations never repeat. */
#include "policy/policy.h"
#include "replay/planners/neural.h"

/* The latest episodes, under a frozen policy. Arrays have an entry for each row. */
typedef struct frozen_rows {
    arena memory;
    opsdp_policy *policy;
    feature_map *plain; /* takes phi as given features */
    state_table states;
    int64_t first_episode, offset, count;
    int32_t *state;       /* -1 for an episode's final row */
    double *best, *taken; /* values */
} frozen_rows;

static void frozen_free(frozen_rows *rows)
{
    states_free(&rows->states);
    feature_map_release(rows->plain);
    opsdp_policy_free(rows->policy);
    arena_free(&rows->memory);
}

static opsdp_status freeze(opsdp_learner *learner, const experience *seen, frozen_rows *rows,
                           opsdp_error *error)
{
    const replay_buffer *store = &seen->store;
    int32_t actions = store->shape.actions;
    rows->states =
        states_open((observation_shape){sizeof(double) * (UNITS + 1), UNITS + 1, actions, false});
    rows->first_episode = latest_episodes(store, NETWORK_SAMPLES);
    rows->offset = store->starts[rows->first_episode];
    rows->count = store->rows - rows->offset;
    rows->state = NEW(&rows->memory, int32_t, rows->count);
    rows->best = NEW(&rows->memory, double, rows->count);
    rows->taken = NEW(&rows->memory, double, rows->count);
    TRY(arena_status(&rows->memory, error));
    TRY(neural_policy(learner, seen->own, &rows->policy, error));
    TRY(feature_map_create(&(feature_spec){OPSDP_PER_ACTION, actions, 0, UNITS + 1, NULL}, 0,
                           &rows->plain, error));
    double numbers[MAX_WIDTH], phi[UNITS + 1];
    float narrow[UNITS + 1];
    for (int64_t i = 0; i < rows->count; i++) {
        const buffer_row *row = &store->row[rows->offset + i];
        const bool *mask = replay_buffer_mask(store, rows->offset + i);
        replay_buffer_numbers(store, rows->offset + i, numbers);
        feature_row_at(rows->policy->features, numbers, MIN(row->step, rows->policy->reach - 1), 0,
                       narrow);
        rows->best[i] = -INFINITY;
        for (int32_t action = 0; action < actions; action++) {
            double value =
                kernel_dot(narrow, rows->policy->weights + action * (UNITS + 1L), UNITS + 1);
            rows->best[i] = !mask || mask[action] ? fmax(rows->best[i], value) : rows->best[i];
            rows->taken[i] = action == row->action ? value : rows->taken[i];
        }
        for (int32_t j = 0; j <= UNITS; j++)
            phi[j] = narrow[j] / sqrt(UNITS);
        rows->state[i] = row->flags & FINAL_ROW ? -1 : states_add(&rows->states, phi);
        if (rows->state[i] < 0 && !(row->flags & FINAL_ROW))
            return NO_MEMORY(error);
    }
    return OPSDP_OK;
}

static double target_of(const experience *seen, const frozen_rows *rows, int64_t i)
{
    const neural_state *state = seen->own;
    const buffer_row *row = &seen->store.row[rows->offset + i];
    return row->reward - state->offset +
           (nothing_follows(state, row + 1) ? 0 : state->discount * rows->best[i + 1]);
}

static opsdp_status test_linearity(opsdp_learner *learner, experience *seen, frozen_rows *rows,
                                   opsdp_error *error)
{
    neural_state *state = seen->own;
    misfit_sample *samples = NEW(&rows->memory, misfit_sample, rows->count);
    double *targets = NEW(&rows->memory, double, rows->count);
    TRY(arena_status(&rows->memory, error));
    int64_t count = 0;
    for (int64_t i = 0; i < rows->count; i++)
        if (rows->state[i] >= 0) {
            samples[count] = (misfit_sample){
                rows->state[i], 0, (int16_t)seen->store.row[rows->offset + i].action, i / TILE % 2};
            targets[count++] =
                (target_of(seen, rows, i) - state->level[REWARD_HEAD]) / state->scale[REWARD_HEAD];
        }
    TRY(states_describe(&rows->states, rows->plain, learner->source->workers, error));
    misfit_rules rules = learner_misfit_rules(learner, TESTS_IN_LAYER, RETURN_NOISE);
    misfit_test test;
    misfit result;
    TRY(misfit_open(&rows->memory, &rules, &rows->states, samples, count, &test, error));
    TRY(misfit_fit(&test, targets, error));
    TRY(misfit_search(&test, 1, &result, error));
    state->linear = !result.found;
    state->tested_at = seen->store.steps;
    return OPSDP_OK;
}

static opsdp_status test_errors_for_clock(experience *seen, frozen_rows *rows, opsdp_error *error)
{
    int32_t *group = NEW(&rows->memory, int32_t, rows->count);
    double *errors = NEW(&rows->memory, double, rows->count);
    TRY(arena_status(&rows->memory, error));
    for (int64_t i = 0; i < rows->count; i++) {
        group[i] = rows->state[i] < 0 ? -1 : seen->store.row[rows->offset + i].action;
        double value = rows->best[i] - (1 - NETWORK_WIDENING) * (rows->best[i] - rows->taken[i]);
        errors[i] = group[i] < 0 ? 0 : target_of(seen, rows, i) - value;
    }
    step_outcomes outcomes = {rows->first_episode, seen->store.shape.actions, group, errors};
    return test_step_dependence(&seen->store, outcomes, NETWORK_CLOCK_SHARE, &seen->clock_found,
                                error);
}

/* Learned features keep moving, so a misfit is reported and changes nothing. */
opsdp_status neural_test(opsdp_learner *learner, experience *seen, int32_t *misfit_step,
                         opsdp_error *error)
{
    *misfit_step = -1;
    if (!seen->own)
        return OPSDP_OK;
    TRY(neural_prepare(learner, seen, error));
    const neural_state *state = seen->own;
    __attribute__((cleanup(frozen_free))) frozen_rows rows = {0};
    TRY(freeze(learner, seen, &rows, error));
    if (rows.count >= (int64_t)SAMPLES_FOR_WEIGHT * (UNITS + 1) * state->actions)
        TRY(test_linearity(learner, seen, &rows, error));
    bool repeats =
        states_count(&rows.states) <
        CONTINUOUS_SHARE * (double)(rows.count - (seen->store.episodes - rows.first_episode));
    if (state->reach > 0 || repeats || is_endless(learner->goal))
        return OPSDP_OK;
    return test_errors_for_clock(seen, &rows, error);
}
