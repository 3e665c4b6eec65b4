/* What follows from the replay buffer: the time model, the table, and the kind of rewards. */
#include "replay/planners/planner.h"

/* One-hot features share nothing between states. So if each state belongs to one step, layers lose
 * no data, and a refit visits each state once in place of once for every step. Refits are paced by
 * their cost, so they then follow new finds sooner. Other features do share, and would lose. */
static bool may_split_by_step(const opsdp_learner *learner, time_model time)
{
    return learner->world->features.kind == OPSDP_ONE_HOT && !time.layered && !time.stationary &&
           time.horizon > 1;
}

static opsdp_status fill_table(const opsdp_learner *learner, experience *seen, bool by_step,
                               bool *untried, opsdp_error *error)
{
    const replay_buffer *store = &seen->store;
    transition_table *log = &seen->log;
    if (!log->layer)
        TRY(transitions_open(log, store->shape, seen->time, by_step, error));
    if (log->episodes == store->episodes)
        return OPSDP_OK;
    SCRATCH(scratch);
    episode played = episode_room(&scratch, &store->shape, store->ends.longest);
    TRY(arena_status(&scratch, error));
    while (log->episodes < store->episodes) {
        replay_buffer_recall(store, log->episodes, &played);
        if (may_split_by_step(learner, seen->time))
            TRY(state_steps_add(&log->met, &store->shape, &played, error));
        TRY(transitions_add(log, &played, untried, error));
    }
    return OPSDP_OK;
}

opsdp_status experience_update(opsdp_learner *learner, experience *seen, bool *untried,
                               opsdp_error *error)
{
    transition_table *log = &seen->log;
    time_model time = time_model_of(&seen->store, learner->goal,
                                    learner->world->simulator.layered || seen->clock_found);
    if (time_models_differ(time, seen->time))
        transitions_free(log);
    seen->time = time;
    if (!planner_choose(learner, seen).planner->reads_table) {
        transitions_free(log);
        return OPSDP_OK;
    }
    TRY(fill_table(learner, seen, false, untried, error));
    bool by_step = states_tell_the_step(&log->met);
    if (may_split_by_step(learner, time) && by_step != (log->layers > 1)) {
        transitions_free(log);
        TRY(fill_table(learner, seen, by_step, &(bool){false}, error));
    }
    return learner->layers == log->layers ? OPSDP_OK
                                          : learner_set_layers(learner, log->layers, error);
}

double reward_sparseness(const replay_buffer *store, uint64_t seed)
{
    random_stream random = random_open(seed, RANDOM_REWARDS, (uint64_t)store->episodes);
    double same = 0, pairs = 0;
    for (int32_t i = 0; i < SAMENESS_SAMPLES && store->rows > 0; i++) {
        const buffer_row *one =
            replay_buffer_window(store, random_below(&random, store->rows), 1).row;
        const buffer_row *other =
            replay_buffer_window(store, random_below(&random, store->rows), 1).row;
        if ((one->flags | other->flags) & FINAL_ROW)
            continue;
        same += one->reward == other->reward;
        pairs++;
    }
    return fmin(1, same / fmax(pairs, 1) / SPARSE_SAMENESS);
}
