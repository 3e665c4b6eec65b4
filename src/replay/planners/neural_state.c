#include "replay/planners/neural_state.h"

#include "replay/neural/outliers.h"
#include <stdlib.h>

#include "network/layers/lanes.h"

static void empty(neural_state *state)
{
    encoder_free(&state->code);
    trainer_free(&state->learned);
    trainer_free(&state->before_batch);
    novelty_free(&state->novelty);
    arena_free(&state->room.memory);
    *state = (neural_state){0};
}

void neural_release(experience *seen)
{
    empty(seen->own);
    free(seen->own);
    seen->own = NULL;
}

/* An empty state, in the place of any that there is. */
static opsdp_status create(const opsdp_learner *learner, experience *seen, opsdp_error *error)
{
    const environment *world = learner->world;
    if (seen->own)
        empty(seen->own);
    else
        seen->own = calloc(1, sizeof(neural_state));
    neural_state *state = seen->own;
    if (!state)
        return NO_MEMORY(error);
    state->channels.arrays = world->arrays;
    state->novelty.visits.seed = learner->options.seed;
    opsdp_status status =
        seen->store.past
            ? encoder_open_past(&state->code, seen->store.past, world->features.actions, error)
            : encoder_open(&state->code, &world->features, world->entries,
                           world->lens.width > 0 && world->entries ? world->features.inputs
                                                                   : world->simulator.entry_count,
                           error);
    if (status != OPSDP_OK)
        neural_release(seen);
    return status;
}

recipe neural_recipe(const opsdp_learner *learner, const experience *seen)
{
    const neural_state *state = seen->own;
    return recipe_choose(
        &(recipe_facts){&seen->store, seen->time, learner->goal, learner->options.follow,
                        state ? encoder_coded_entries(&state->code) : 0,
                        .corrects = learner->world->baseline != NULL,
                        .has_branches = state && state->channels.branches.count > 0});
}

/* A branch changes what the inputs are. So when the first observations come to call for one, the
 * network starts again, and makes up its training. */
static opsdp_status note_rows(const opsdp_learner *learner, experience *seen, opsdp_error *error)
{
    neural_state *state = seen->own;
    int64_t before = state->code.noted, rows = seen->store.rows - seen->open_rows;
    TRY(encoder_note_rows(&state->code, &seen->store, rows, error));
    recipe how = neural_recipe(learner, seen);
    if (rows <= before || before >= how.arrays.deciding_rows || seen->store.dropped.episodes > 0 ||
        !channels_are_due(&state->channels, &state->code, &how))
        return OPSDP_OK;
    TRY(create(learner, seen, error));
    opsdp_status status = encoder_note_rows(&state->code, &seen->store, rows, error);
    if (status == OPSDP_OK)
        status = channels_open(&state->channels, &state->code, &how, &seen->store, error);
    if (status != OPSDP_OK)
        neural_release(seen);
    return status;
}

opsdp_status neural_prepare(opsdp_learner *learner, experience *seen, opsdp_error *error)
{
    const replay_buffer *store = &seen->store;
    if (!seen->own)
        TRY(create(learner, seen, error));
    neural_state *state = seen->own;
    TRY(note_rows(learner, seen, error));
    TRY(channels_extend(&state->channels, &state->code, error));
    state->how = neural_recipe(learner, seen);
    TRY(encoder_settle(&state->code, &state->how, error));
    channels_rescale(&state->channels, &state->code);
    TRY(outliers_clip(&state->code, &state->how, store, error));
    TRY(trainer_fit_inputs(&state->learned, &state->how, state->code.input_count,
                           &state->channels.branches, &store->shape, learner->options.seed, error));
    return novelty_update(&state->novelty, &state->code, store, error);
}

/* The weights stay. Visits are counted afresh, from the rows that are left. */
opsdp_status neural_drop_rows(opsdp_learner *learner, experience *seen, int64_t rows,
                              opsdp_error *error)
{
    TRY(neural_prepare(learner, seen, error));
    neural_state *state = seen->own;
    encoder_drop_rows(&state->code, rows);
    state->novelty.scaled_at = -1;
    return OPSDP_OK;
}

static opsdp_status serialise_statistics(trainer *learned, int64_t format, archive *file)
{
    for (int signal = 0; signal < SIGNALS; signal++)
        TRY(archive_reals(file, &learned->statistics[signal].level, 1));
    for (int signal = 0; signal < SIGNALS; signal++)
        TRY(archive_reals(file, &learned->statistics[signal].scale, 1));
    if (format == 2) /* the offset, which follows from the buffer */
        TRY(archive_reals(file, &(double){0}, 1));
    return archive_reals(file, &learned->noise, 1);
}

static opsdp_status serialise_units(const parameters *one, int32_t inputs, int32_t *units,
                                    archive *file)
{
    *units = one->net.layers->outputs;
    TRY(archive_int(file, units, UNIT_GROUP, MAX_NETWORK_WIDTH));
    if (*units % UNIT_GROUP != 0)
        return archive_damaged(file);
    return archive_expect(file, inputs + *units, sizeof(float) * *units);
}

static opsdp_status serialise_networks(trainer *learned, int32_t inputs,
                                       const branch_list *branches, const observation_shape *shape,
                                       int64_t format, archive *file)
{
    recipe stored = {0};
    TRY(serialise_units(&learned->networks[CRITIC], inputs, &stored.units, file));
    if (shape->parts) {
        TRY(serialise_units(&learned->networks[ACTOR], inputs, &stored.actor.units, file));
        TRY(archive_reals(file, learned->log_temperatures, PART_FAMILIES));
    }
    TRY(trainer_fit_inputs(learned, &stored, inputs, branches, shape, 0, file->error));
    for (int role = 0; role < head_fit_for(shape)->networks; role++)
        TRY(parameters_serialise(&learned->networks[role], format, file));
    return OPSDP_OK;
}

opsdp_status neural_serialise(opsdp_learner *learner, experience *seen, archive *file)
{
    /* A state that a failed allocation left half made is not worth storing. */
    neural_state *state = seen->own;
    const observation_shape *shape = &seen->store.shape;
    bool begun = state && trainer_has_inputs(&state->learned, state->code.input_count, shape);
    enum {
        NOT_BEGUN,
        FLAT, /* and stays so, whatever arrays the problem has */
        WITH_ARRAYS
    };
    int32_t form = !begun ? NOT_BEGUN : state->channels.arrays.count > 0 ? WITH_ARRAYS : FLAT;
    TRY(archive_int(file, &form, NOT_BEGUN, learner->format >= 3 ? WITH_ARRAYS : FLAT));
    if (form == NOT_BEGUN)
        return OPSDP_OK;
    if (!state) /* as it is when reading */
        TRY(create(learner, seen, file->error));
    state = seen->own;
    trainer *learned = &state->learned;
    int64_t noted = state->code.noted;
    TRY(archive_long(file, &noted, 0, seen->store.rows));
    TRY(archive_long(file, &state->code.scaled_at, 0, noted));
    TRY(archive_count(file, &learned->rounds));
    TRY(archive_count(file, &state->tested_at));
    TRY(archive_flag(file, &state->linear));
    TRY(serialise_statistics(learned, learner->format, file));
    TRY(seen->store.dropped.episodes > 0
            ? encoder_serialise_records(&state->code, noted, file)
            : encoder_note_rows(&state->code, &seen->store, noted, file->error));
    if (noted > 0 && !(replay_buffer_window(&seen->store, noted - 1, 1).row->flags & FINAL_ROW))
        return archive_damaged(file);
    TRY(encoder_serialise(&state->code, form == WITH_ARRAYS, file));
    if (form == WITH_ARRAYS)
        TRY(channels_serialise(&state->channels, &state->code, file));
    else
        state->channels.arrays.count = 0;
    return serialise_networks(learned, state->code.input_count, &state->channels.branches, shape,
                              learner->format, file);
}
