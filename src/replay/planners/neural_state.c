#include "replay/planners/neural_state.h"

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
    opsdp_status status = encoder_open(&state->code, &world->features, world->simulator.entries,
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
    TRY(trainer_fit_inputs(&state->learned, &state->how, state->code.input_count,
                           store->shape.actions, learner->options.seed, error));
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

opsdp_status neural_serialise(opsdp_learner *learner, experience *seen, archive *file)
{
    /* A state that a failed allocation left half made is not worth storing. */
    neural_state *state = seen->own;
    bool begun = state && state->learned.critic.weights &&
                 state->learned.critic.net.inputs == state->code.input_count;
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
    recipe stored = {.units = learned->critic.net.layers->outputs};
    TRY(archive_int(file, &stored.units, UNIT_GROUP, MAX_NETWORK_WIDTH));
    if (stored.units % UNIT_GROUP != 0)
        return archive_damaged(file);
    TRY(archive_expect(file, state->code.input_count + stored.units, sizeof(float) * stored.units));
    TRY(trainer_fit_inputs(learned, &stored, state->code.input_count, seen->store.shape.actions, 0,
                           file->error));
    return parameters_serialise(&learned->critic, learner->format, file);
}
