#include "replay/planners/refit.h"

#include <string.h>

#include "buffer/pooling.h"
#include "misfit/precondition.h"
#include "policy/policy.h"
#include "replay/planners/backup.h"

/* Once a clock is found, this share of exploring plans shares data between the steps that agree.
 * The rest try each pair at each step, since only that can show where else the step matters.
 * Whichever kind a problem needs then takes at most twice as long. */
static const double POOLED_EXPLORING = 0.5;

/* Pooling costs about this many visits to a pair for each logged step. */
static const double POOLING_VISITS = 30;

/* A pooled plan cannot stop before the first step, so it may cost this many times the usual work.
 */
static const double POOLED_EFFORT = 5;

void backup_free(backup *work)
{
    arena_free(&work->scratch);
}

static void mark_truncated(const opsdp_learner *learner, int32_t number, backup *work,
                           refit_layer *fit)
{
    const state_table *states = fit->fit.states;
    int64_t actions = states->shape.actions;
    const int32_t *layer_of = work->result->log->layer_of;
    int32_t step = number; /* the layer's first, whose preconditioner serves it */
    while (layer_of && layer_of[step] != number)
        step++;
    for (int32_t state = 0; state < states_count(states); state++) {
        state_view view = states_view(states, state);
        if (!is_truncated(&learner->preconditioners[step], &view, learner->options.range_threshold))
            continue;
        fit->truncated[state] = true;
        work->following |= work->request.skip_truncated;
        if (fit->leverages)
            memset(fit->leverages + state * actions, 0, sizeof(double) * actions);
    }
}

static opsdp_status prepare_layer(backup *work, transition_layer *layer, int32_t number,
                                  opsdp_error *error)
{
    opsdp_learner *learner = work->learner;
    arena *memory = &work->made->memory;
    refit_layer *fit = &work->result->layers[number];
    int64_t pairs = states_pairs(&layer->states);
    TRY(states_describe(&layer->states, learner->map, learner->source->workers, error));
    TRY(regression_factor(memory, &layer->states, layer->counts, work->ridge,
                          learner->source->workers, &fit->fit, error));
    fit->truncated = NEW(memory, bool, states_count(&layer->states));
    if (work->request.purpose == FOR_TESTING)
        fit->residuals = NEW(memory, double, layer->size);
    if (work->bonuses) {
        fit->leverages = NEW(memory, double, pairs);
        fit->roots = NEW(memory, double, pairs);
    }
    TRY(arena_status(memory, error));
    if (fit->leverages)
        TRY(regression_leverages(&fit->fit, fit->leverages, error));
    if (work->truncates)
        mark_truncated(learner, number, work, fit);
    for (int64_t pair = 0; fit->leverages && pair < pairs; pair++)
        fit->roots[pair] = leverage_root(fit->leverages[pair]);
    work->made->work += (double)pairs * pow(learner->map->width, 2) / FACTORING_IN_VISIT;
    return OPSDP_OK;
}

/* Episodes are finite whatever the objective, so only a policy is planned beyond them. */
static int32_t plan_time(const opsdp_learner *learner, time_model time, backup *work)
{
    objective goal = learner->goal;
    plan_purpose purpose = work->request.purpose;
    work->stationary = purpose == FOR_ACTING && time.stationary;
    work->discount = goal.discount > 0 && (purpose == FOR_ACTING || purpose == FOR_EXPLORING)
                         ? goal.discount
                         : 1;
    if (!work->stationary || !is_endless(goal))
        return time.horizon;
    if (goal.continuing)
        work->discount = 1 - 1 / fmax(CONTINUING_REACH, time.horizon);
    return (int32_t)fmin(ceil(DISCOUNTED_REACHES / (1 - work->discount)), MAX_HORIZON);
}

static effort effort_for(plan_purpose purpose)
{
    return purpose == FOR_ACTING    ? ACTING_EFFORT
           : purpose == FOR_TESTING ? TESTING_EFFORT
                                    : EXPLORING_EFFORT;
}

/* A problem that declares its layers shares nothing, and the misfit test goes step by step. Layers
 * that only save time are undone for a policy, so that it has values at every step. */
static bool may_pool(const opsdp_learner *learner, const experience *seen, plan_purpose purpose)
{
    if (learner->world->simulator.layered || seen->log.layers < 2)
        return false;
    uint64_t draw = hash_bytes(learner->options.seed, &learner->rounds, sizeof learner->rounds);
    return is_optimistic(purpose) ? seen->clock_found && (double)draw * 0x1p-64 < POOLED_EXPLORING
                                  : purpose == FOR_ACTING;
}

/* The table to plan from: the usual one, or its pooled form. */
static opsdp_status choose_table(opsdp_learner *learner, experience *seen, plan_purpose purpose,
                                 plan *made, transition_table **log, opsdp_error *error)
{
    *log = &seen->log;
    if (!may_pool(learner, seen, purpose))
        return OPSDP_OK;
    pooling_request request = {learner->map, learner->source->workers,
                               POOLED_EFFORT * effort_for(purpose).work,
                               .whole = !seen->clock_found};
    TRY(transitions_pool(&seen->log, request, error));
    made->work += POOLING_VISITS * (double)seen->log.steps;
    if (seen->log.pooled)
        *log = seen->log.pooled;
    return OPSDP_OK;
}

opsdp_status backup_open(opsdp_learner *learner, experience *seen, backup *work, plan *made,
                         opsdp_error *error)
{
    transition_table *log;
    TRY(choose_table(learner, seen, work->request.purpose, made, &log, error));
    int32_t horizon = plan_time(learner, seen->time, work);
    const feature_map *map = learner->map;
    int64_t states = 0, transitions = log->layer_of ? log->steps : 0;
    double bytes = 0, square = pow(map->width, 2) * (double)feature_blocks(map, 1);
    for (int32_t i = 0; i < log->layers; i++) {
        const transition_layer *layer = &log->layer[i];
        states = MAX(states, states_count(&layer->states));
        transitions = MAX(transitions, layer->size);
        bytes += 72.0 * (double)states_pairs(&layer->states) + 64.0 * layer->size + 8 * square;
    }
    TRY(limit_check_memory("a refit", bytes, error));
    refit *result = NEW(&made->memory, refit, 1);
    refit_layer *layers = NEW(&made->memory, refit_layer, log->layers);
    refit_pass *passes = NEW(&made->memory, refit_pass, horizon);
    TRY(arena_status(&made->memory, error));
    *result = (refit){
        log,     map, observation_shape_of(learner->world), learner->options.seed, layers, passes,
        horizon, 0};
    made->detail = work->result = result;
    work->learner = learner;
    work->made = made;
    work->unit = work->request.purpose == FOR_COVERING ? 0 : 1 / reward_scale(&learner->totals);
    work->lowest = learner->totals.reward_low * work->unit;
    work->highest = learner->totals.reward_high * work->unit;
    work->following |= work->request.trace > 0 || work->request.purpose == FOR_TESTING;
    for (int32_t i = 0; i < log->layers; i++)
        TRY(prepare_layer(work, &log->layer[i], i, error));
    return backup_allocate(work, states, transitions, error);
}

ridges optimistic_ridge(const plan_request *request, const transition_table *log)
{
    return (ridges){request->scale / (PRIOR_DIVISOR * log->horizon), 0};
}

/* Any reward may be as high as the largest is large. The horizon's part makes an untried pair
 * outweigh every known path, however late it comes, and the steps to go make the nearest the best.
 * In covering, the bonus is the only reward.
 */
void set_optimism(const backup *work, double deviation, refit_pass *pass, value_range *range)
{
    const transition_table *log = work->result->log;
    double scale = work->request.scale, to_go = work->passes + 1;
    double v_max = fmin(log->horizon, fmax(1, log->largest_return * work->unit) *
                                          fmax(1, V_MAX_GAIN * scale * scale));
    if (work->request.purpose == FOR_COVERING) {
        v_max = log->horizon;
        deviation = 1 / scale;
    }
    range->top = v_max * (1 + to_go / log->horizon);
    pass->spread = scale * deviation;
    pass->prior = range->top * work->ridge.own;
}

static bool deep_enough(const backup *work)
{
    plan_purpose purpose = work->request.purpose;
    effort most = effort_for(purpose);
    bool settled = work->quiet_passes >= MAX(QUIET_PASSES, work->passes / QUIET_PARTS);
    bool costly = work->made->work > most.work;
    return (settled && (costly || purpose != FOR_ACTING)) || (costly && work->passes >= most.depth);
}

opsdp_status backup_pass(backup *work, int32_t step, pass_fitter fit, bool *last,
                         opsdp_error *error)
{
    refit *result = work->result;
    const transition_layer *layer = layer_at(result->log, step);
    refit_pass *pass = &result->passes[result->depth++];
    double to_go = discounted_steps(work->discount, work->passes + 1);
    value_range range = {to_go * work->lowest, to_go * work->highest};
    TRY(watch_check(work->learner->source->workers->caller, error));
    backup_sum(work, layer);
    TRY(fit(work, step, pass, &range, error));
    backup_choose(work, layer, refit_layer_at(result, step), pass, range);
    /* Only the residuals of the very next pass may be followed. */
    const transition_layer *later = layer_at(result->log, step + 1);
    if (work->following && result->log->layer_of && later != layer)
        memset(work->carried + later->first, 0, sizeof *work->carried * (size_t)later->size);
    if (work->following)
        backup_carry(work, layer, refit_layer_at(result, step));
    *last = step == 0 || (result->log->layers == 1 && deep_enough(work));
    return OPSDP_OK;
}

void backup_finish(backup *work)
{
    const transition_table *log = work->result->log;
    double unit = 1 / reward_scale(&work->learner->totals);
    for (int64_t i = 0; i < log->episodes; i++)
        work->made->start_value += work->values[log->layer->transitions[log->starts[i]].state] /
                                   (unit * (double)log->episodes);
}

/* The share of the logged steps at which the policy's own action has a low leverage. */
static double log_coverage(const backup *work)
{
    const transition_table *log = work->result->log;
    int64_t covered = 0;
    for (int64_t i = 0; i < log->episodes; i++) {
        int32_t step = 0;
        for (const transition *at = &log->layer->transitions[log->starts[i]]; at;
             at = transition_after(log, at, step++)) {
            const state_table *states = &layer_at(log, step)->states;
            int64_t action =
                policy_choose(work->made->policy, states_observation(states, at->state), step,
                              states_view(states, at->state).mask);
            covered += refit_layer_at(work->result, step)
                           ->leverages[at->state * (int64_t)states->shape.actions + action] <=
                       COVERED_LEVERAGE;
        }
    }
    return (double)covered / (double)MAX(log->steps, 1);
}

void backup_label_policy(const backup *work)
{
    opsdp_policy *policy = work->made->policy;
    policy->objective = work->learner->goal;
    policy->reach = work->stationary ? 1 : work->result->horizon;
    if (work->request.from_log)
        work->made->coverage = log_coverage(work);
}
