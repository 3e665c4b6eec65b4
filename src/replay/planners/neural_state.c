/* The neural planner's variables: keeping them in step with the buffer, and storing them. */
#include <stdlib.h>

#include "replay/planners/neural.h"

void neural_release(experience *seen)
{
    neural_state *state = seen->own;
    encoder_free(&state->code);
    network_free(&state->net);
    visits_free(&state->visits);
    free(state->cells);
    free(state->workspace);
    free(state);
    seen->own = NULL;
}

static opsdp_status create(const opsdp_learner *learner, experience *seen, opsdp_error *error)
{
    const environment *world = learner->world;
    neural_state *state = seen->own = malloc(sizeof *state);
    if (!state)
        return NO_MEMORY(error);
    *state = (neural_state){.scale = {1, 1},
                            .visits.seed = learner->options.seed,
                            .counted = -1,
                            .actions = world->features.actions};
    opsdp_status status = encoder_open(&state->code, &world->features, world->simulator.entries,
                                       world->simulator.entry_count, error);
    if (status != OPSDP_OK)
        neural_release(seen);
    return status;
}

static opsdp_status note_rows(encoder *code, const replay_buffer *store, int64_t rows,
                              opsdp_error *error)
{
    double numbers[MAX_WIDTH];
    while (code->noted < rows) {
        replay_buffer_numbers(store, code->noted, numbers);
        TRY(encoder_note(code, numbers, error));
    }
    return OPSDP_OK;
}

/* Long horizons are discounted, and their ends matter little, unless the step has proved to. Where
 * all episodes have one short length, the return itself can be learned. */
static void decide_time(const opsdp_learner *learner, const experience *seen, neural_state *state)
{
    time_model time = seen->time;
    bool brief = is_brief(time);
    int32_t first_end = seen->store.ends.first_termination;
    bool sees_step = brief || time.layered || (time.clock_ends && !time.stationary);
    bool fixed = sees_step && (first_end == 0 || first_end == time.horizon);
    state->reach = sees_step ? time.horizon : 0;
    state->discount =
        fixed && brief && learner->goal.discount == 0 ? 1 : approximate_discount(learner->goal);
    state->offset = fixed ? seen->store.rewards.mean : 0;
    if (state->net.updates == 0 && !sees_step && first_end == 0)
        state->level[REWARD_HEAD] = seen->store.rewards.mean / (1 - state->discount);
}

static input_row encode_row(const encoder *code, const replay_buffer *store, int64_t row,
                            active_input *active)
{
    double numbers[MAX_WIDTH];
    replay_buffer_numbers(store, row, numbers);
    return (input_row){active, encode_observation(code, numbers, active)};
}

/* Sizes the cells by the spread of the rows that the inputs were scaled to. */
static void fit_cells(neural_state *state, const replay_buffer *store, active_input *active)
{
    moments axes[AXES] = {{0}};
    int64_t samples = MIN(state->scaled_at, SPREAD_SAMPLES);
    double variance = 0;
    for (int64_t i = 0; i < samples; i++) {
        float projections[AXES];
        visits_project(&state->visits,
                       encode_row(&state->code, store, i * state->scaled_at / samples, active),
                       projections);
        for (int k = 0; k < AXES; k++)
            moments_add(&axes[k], projections[k]);
    }
    for (int k = 0; samples > 0 && k < AXES; k++)
        variance += axes[k].squares / (double)(samples * AXES);
    state->visits.gain = variance > 0 ? 1 / sqrt(variance) : 1;
}

static opsdp_status count_visits(neural_state *state, const replay_buffer *store,
                                 opsdp_error *error)
{
    SCRATCH(scratch);
    active_input *active = NEW(&scratch, active_input, encoder_most_active(&state->code));
    TRY(arena_status(&scratch, error));
    TRY(visits_extend(&state->visits, state->code.input_count, error));
    if (!RESERVE(state->cells, state->cell_capacity, store->rows))
        return NO_MEMORY(error);
    if (state->counted < 0) {
        TRY(visits_clear(&state->visits, state->scaled_at, state->actions, error));
        fit_cells(state, store, active);
        state->counted = state->paid_steps = 0;
    }
    for (int64_t row = state->counted; row < store->rows; row++) {
        const buffer_row *here = &store->row[row];
        state->cells[row] =
            visits_locate(&state->visits, encode_row(&state->code, store, row, active));
        state->paid_steps += here->step > 0 && here[-1].reward != 0;
        if (here->step > 0)
            visits_add(&state->visits, &state->cells[row - 1], here[-1].action,
                       state->cells[row].at[0] +
                           (uint32_t)hash_bytes(0, &here[-1].reward, sizeof(double)));
    }
    state->counted = store->rows;
    return OPSDP_OK;
}

static opsdp_status size_network(const opsdp_learner *learner, neural_state *state, int32_t units,
                                 opsdp_error *error)
{
    network *net = &state->net;
    int32_t inputs = state->code.input_count;
    random_stream random = random_open(learner->options.seed, RANDOM_FEATURES, (uint64_t)inputs);
    if (!net->weights)
        *net = (network){.units = units, .outputs = head_at(state, HEADS)};
    if (!net->weights || net->inputs != inputs)
        TRY(network_grow(net, inputs, encoder_is_grid(&state->code) ? GRID_GAIN : 1, &random,
                         error));
    return net->units < units ? network_widen(net, &random, error) : OPSDP_OK;
}

opsdp_status neural_prepare(opsdp_learner *learner, experience *seen, opsdp_error *error)
{
    const replay_buffer *store = &seen->store;
    if (!seen->own)
        TRY(create(learner, seen, error));
    neural_state *state = seen->own;
    bool rescale = (double)store->rows >= RESCALING_GROWTH * (double)state->scaled_at;
    TRY(note_rows(&state->code, store, store->rows, error));
    TRY(encoder_settle(&state->code, &rescale, error));
    if (rescale) {
        state->scaled_at = store->rows;
        state->counted = -1;
    }
    decide_time(learner, seen, state);
    TRY(encoder_set_clock(&state->code, state->reach,
                          seen->time.layered ? CLOCK_INPUTS : MARKED_STEPS, error));
    int32_t units = (double)store->steps < WIDE_NETWORK_STEPS ? FEWEST_UNITS : MOST_UNITS;
    TRY(size_network(learner, state, units, error));
    return count_visits(state, store, error);
}

opsdp_status neural_serialise(opsdp_learner *learner, experience *seen, archive *file)
{
    /* A state that a failed allocation left half made is not worth storing. */
    neural_state *state = seen->own;
    bool begun = state && state->net.weights && state->net.inputs == state->code.input_count;
    TRY(archive_flag(file, &begun));
    if (!begun)
        return OPSDP_OK;
    if (!state) /* as it is when reading */
        TRY(create(learner, seen, file->error));
    state = seen->own;
    int64_t noted = state->code.noted;
    TRY(archive_long(file, &noted, 0, seen->store.rows));
    TRY(archive_long(file, &state->scaled_at, 0, noted));
    TRY(archive_count(file, &state->rounds));
    TRY(archive_count(file, &state->tested_at));
    TRY(archive_flag(file, &state->linear));
    TRY(archive_reals(file, state->level, HEADS));
    TRY(archive_reals(file, state->scale, HEADS));
    TRY(archive_reals(file, &state->offset, 1));
    TRY(archive_reals(file, &state->noise, 1));
    TRY(note_rows(&state->code, &seen->store, noted, file->error));
    TRY(encoder_serialise(&state->code, file));
    int32_t units = state->net.units;
    TRY(archive_int(file, &units, FEWEST_UNITS, MOST_UNITS));
    if (units % FEWEST_UNITS != 0)
        return archive_damaged(file);
    TRY(archive_expect(file, state->code.input_count, sizeof(float) * units));
    TRY(size_network(learner, state, units, file->error));
    return network_serialise(&state->net, file);
}
