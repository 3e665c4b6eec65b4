#include "replay/planners/planner.h"

void plan_free(plan *made)
{
    opsdp_policy_free(made->policy);
    arena_free(&made->memory);
}

static bool is_long_and_dense(const opsdp_learner *learner, const experience *seen)
{
    return seen->log.layers == 1 && seen->log.horizon > LONG_HORIZON &&
           learner->world->features.kind != OPSDP_ONE_HOT;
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
    if (spec->kind == OPSDP_ONE_HOT)
        chosen.planner = &tabular_planner;
    else if (chosen.approximate && is_long_and_dense(learner, seen))
        chosen.planner = &fitted_q_planner;
    if (learner->options.follow >= 0)
        chosen.trace = learner->options.follow;
    return chosen;
}
