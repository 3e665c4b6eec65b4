/* What follows from the replay buffer: the time model, the table, and the kind of rewards. */
#include "replay/planners/planner.h"

opsdp_status experience_update(opsdp_learner *learner, experience *seen, bool *untried,
                               opsdp_error *error)
{
    const replay_buffer *store = &seen->store;
    time_model time =
        time_model_of(store, learner->goal, learner->world->simulator.layered || seen->clock_found);
    if (time_models_differ(time, seen->time))
        transitions_free(&seen->log);
    seen->time = time;
    if (!planner_choose(learner, seen).planner->reads_table) {
        transitions_free(&seen->log);
        return OPSDP_OK;
    }
    if (!seen->log.layer)
        TRY(transitions_open(&seen->log, store->shape, time, error));
    if (learner->layers != seen->log.layers)
        TRY(learner_set_layers(learner, seen->log.layers, error));
    if (seen->log.episodes == store->episodes)
        return OPSDP_OK;
    SCRATCH(scratch);
    episode played = episode_room(&scratch, &store->shape, store->ends.longest);
    TRY(arena_status(&scratch, error));
    while (seen->log.episodes < store->episodes) {
        replay_buffer_recall(store, seen->log.episodes, &played);
        TRY(transitions_add(&seen->log, &played, untried, error));
    }
    return OPSDP_OK;
}

double reward_sparseness(const replay_buffer *store, uint64_t seed)
{
    random_stream random = random_open(seed, RANDOM_REWARDS, (uint64_t)store->episodes);
    double same = 0, pairs = 0;
    for (int32_t i = 0; i < SAMENESS_SAMPLES && store->rows > 0; i++) {
        const buffer_row *one = &store->row[random_below(&random, store->rows)];
        const buffer_row *other = &store->row[random_below(&random, store->rows)];
        if ((one->flags | other->flags) & FINAL_ROW)
            continue;
        same += one->reward == other->reward;
        pairs++;
    }
    return fmin(1, same / fmax(pairs, 1) / SPARSE_SAMENESS);
}
