#include "replay/planners/neural_state.h"

#include "replay/neural/outliers.h"
#include <stdlib.h>

#include "network/layers/lanes.h"

void neural_release(experience *seen)
{
    neural_state *state = seen->own;
    encoder_free(&state->code);
    trainer_free(&state->learned);
    trainer_free(&state->before_batch);
    novelty_free(&state->novelty);
    arena_free(&state->room.memory);
    free(state);
    seen->own = NULL;
}

static opsdp_status create(const opsdp_learner *learner, experience *seen, opsdp_error *error)
{
    const environment *world = learner->world;
    neural_state *state = seen->own = calloc(1, sizeof *state);
    if (!state)
        return NO_MEMORY(error);
    state->novelty.visits.seed = learner->options.seed;
    opsdp_status status =
        seen->store.past
            ? encoder_open_past(&state->code, seen->store.past, world->features.actions, error)
            : encoder_open(&state->code, &world->features, world->simulator.entries,
                           world->simulator.entry_count, error);
    if (status != OPSDP_OK)
        neural_release(seen);
    return status;
}

recipe neural_recipe(const opsdp_learner *learner, const experience *seen)
{
    const neural_state *state = seen->own;
    return recipe_choose(&(recipe_facts){&seen->store, seen->time, learner->goal,
                                         learner->options.follow,
                                         state ? encoder_coded_entries(&state->code) : 0});
}

opsdp_status neural_prepare(opsdp_learner *learner, experience *seen, opsdp_error *error)
{
    const replay_buffer *store = &seen->store;
    if (!seen->own)
        TRY(create(learner, seen, error));
    neural_state *state = seen->own;
    TRY(encoder_note_rows(&state->code, store, store->rows - seen->open_rows, error));
    state->how = neural_recipe(learner, seen);
    TRY(encoder_settle(&state->code, &state->how, error));
    TRY(outliers_clip(&state->code, &state->how, store, error));
    TRY(trainer_fit_inputs(&state->learned, &state->how, state->code.input_count, &store->shape,
                           learner->options.seed, error));
    return novelty_update(&state->novelty, &state->code, store, error);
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
                                       const observation_shape *shape, int64_t format,
                                       archive *file)
{
    recipe stored = {0};
    TRY(serialise_units(&learned->networks[CRITIC], inputs, &stored.units, file));
    if (shape->parts) {
        TRY(serialise_units(&learned->networks[ACTOR], inputs, &stored.actor.units, file));
        TRY(archive_reals(file, learned->log_temperatures, PART_FAMILIES));
    }
    TRY(trainer_fit_inputs(learned, &stored, inputs, shape, 0, file->error));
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
    TRY(archive_flag(file, &begun));
    if (!begun)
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
    TRY(encoder_note_rows(&state->code, &seen->store, noted, file->error));
    if (noted > 0 && !(replay_buffer_window(&seen->store, noted - 1, 1).row->flags & FINAL_ROW))
        return archive_damaged(file);
    TRY(encoder_serialise(&state->code, file));
    return serialise_networks(learned, state->code.input_count, shape, learner->format, file);
}
