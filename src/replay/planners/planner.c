#include "replay/planners/planner.h"

void plan_free(plan *made)
{
    opsdp_policy_free(made->policy);
    arena_free(&made->memory);
}

static bool is_long_and_dense(const opsdp_learner *learner, const experience *seen)
{
    return !seen->time.layered && (seen->time.horizon > LONG_HORIZON || seen->time.stationary) &&
           learner->world->features.kind != OPSDP_ONE_HOT;
}

/* A state of one digit has no parts to generalise over, and a small table is filled soon enough. */
bool features_should_be_learned(const opsdp_learner *learner, const experience *seen)
{
    const feature_spec *spec = &learner->world->features;
    opsdp_feature_choice choice = learner->options.feature_choice;
    if (spec->kind == OPSDP_LEARNED || choice == OPSDP_LEARN_FEATURES ||
        learner->world->parts.count > 0 || learner->options.memory)
        return true;
    const transition_table *log = &seen->log;
    if (choice == OPSDP_KEEP_FEATURES || spec->kind != OPSDP_ONE_HOT ||
        learner->world->simulator.entry_count < 2 ||
        (double)spec->states * spec->actions <= SMALL_TABLE || log->steps < STEPS_BEFORE_CHOICE)
        return false;
    double states = 0;
    for (int32_t layer = 0; layer < log->layers; layer++)
        states += states_count(&log->layer[layer].states);
    return states * LEAST_REPEATS > (double)log->steps;
}

bool states_are_continuous(const opsdp_learner *learner, const experience *seen)
{
    const transition_table *log = &seen->log;
    return is_long_and_dense(learner, seen) && log->steps >= CONTINUOUS_AFTER &&
           states_count(&log->layer->states) > CONTINUOUS_SHARE * (double)log->steps;
}

strategy planner_choose(const opsdp_learner *learner, const experience *seen)
{
    const feature_spec *spec = &learner->world->features;
    strategy chosen = {&lsvi_planner, .speed = FITTING_PACE};
    if (learner->selection.rule == HIGHEST_LOWER_BOUND) {
        chosen.approximate = true;
        chosen.redraws = feature_is_built(spec);
        chosen.trace = APPROXIMATE_TRACE;
        chosen.speed = chosen.redraws ? BUILT_PACE : MISFITTING_PACE;
    }
    if (seen->learned)
        chosen = (strategy){&neural_q_planner, .approximate = true,
                            .speed = seen->store.shape.parts ? ACTOR_PACE : NETWORK_PACE};
    else if (spec->kind == OPSDP_ONE_HOT)
        chosen.planner = &tabular_planner;
    else if (chosen.approximate && is_long_and_dense(learner, seen))
        chosen.planner = &fitted_q_planner;
    if (learner->options.follow >= 0)
        chosen.trace = learner->options.follow;
    return chosen;
}
