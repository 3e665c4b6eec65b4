/* Fitted Q-iteration, for long horizons on fixed features that only approximate. Each iteration
 * refits one discounted value, and takes y' from itself, so the policy ignores the step. */
#include "replay/planners/backup.h"
#include "replay/planners/dense.h"
#include "replay/planners/replay_misfit.h"

/* Goes back through the buffer, so that each residual is handed straight to the step before. The
 * first iteration has no fit, and takes the logged returns as they are. */
static void sum_targets(backup *work, const transition_layer *layer, const refit_layer *fit)
{
    int32_t actions = work->result->map->spec.actions;
    double discount = work->discount, unit = work->unit;
    bool widening = work->request.purpose == FOR_ACTING;
    backup_clear(work, layer);
    for (int32_t i = layer->size - 1; i >= 0; i--) {
        const transition *at = &layer->transitions[i];
        int64_t pair = transition_pair(at, actions);
        double target =
            at->reward * unit + discount * (work->values[at->next_state] + work->carried[at->next]);
        if (widening) {
            int64_t best = (int64_t)at->state * actions + work->greedy[at->state];
            target -= WIDENING * (work->fitted[best] - work->fitted[pair]);
        }
        backup_add(work, i, pair, target);
        work->carried[i] = work->passes == 0
                               ? target
                               : followed_share(work, fit, at) * (target - work->fitted[pair]);
    }
}

static void iterate(backup *work, refit_pass *pass)
{
    const transition_layer *layer = work->result->log->layer;
    const refit_layer *fit = work->result->layers;
    double reach = 1 / (1 - work->discount);
    value_range range = {reach * work->lowest, reach * work->highest};
    sum_targets(work, layer, fit);
    double deviation = dense_fit(work, layer, &fit->fit, pass);
    if (work->request.from_log)
        set_pessimism(work, false, deviation, pass, range);
    else if (work->bonuses)
        set_approximate_optimism(work, deviation, reach, pass, &range);
    backup_choose(work, layer, fit, pass, range);
    if (fit->residuals)
        backup_carry(work, layer, fit);
}

/* Successive iterations circle their fixed point, so the result is the mean of their later half. */
static opsdp_status make_plan(opsdp_learner *learner, experience *seen, plan_request request,
                              plan *made, opsdp_error *error)
{
    bool exploring = is_optimistic(request.purpose);
    SCOPED_BACKUP(work) = {request, approximate_ridge(learner->map),
                           .bonuses = exploring || request.from_log,
                           .truncates = !feature_is_built(&learner->map->spec), .following = true};
    TRY(backup_open(learner, seen, &work, made, error));
    work.discount =
        approximate_discount(request.purpose == FOR_COVERING ? (objective){0} : learner->goal);
    work.stationary = true;
    int64_t dimension = feature_dimension(learner->map);
    int32_t iterations = exploring ? EXPLORING_ITERATIONS : ACTING_ITERATIONS;
    double *mean = NEW(&made->memory, double, dimension);
    refit_pass pass = {.weights = NEW(&made->memory, double, dimension)};
    TRY(arena_status(&made->memory, error));
    for (int32_t left = iterations; left > 0; left--) {
        TRY(watch_check(learner->source->workers->caller, error));
        iterate(&work, &pass);
        for (int64_t i = 0; 2 * left <= iterations && i < dimension; i++)
            mean[i] += 2 * pass.weights[i] / iterations;
    }
    pass.weights = mean;
    work.result->passes[work.result->depth++] = pass;
    return dense_finish(&work, WIDENING, error);
}

static opsdp_status test(opsdp_learner *learner, experience *seen, int32_t *misfit_step,
                         opsdp_error *error)
{
    SCOPED_PLAN(made);
    TRY(make_plan(learner, seen, (plan_request){.purpose = FOR_TESTING}, &made, error));
    return test_refit(learner, made.detail, false, misfit_step, error);
}

const planner fitted_q_planner = {"fitted-q", make_plan, dense_explore_with_holds, test,
                                  .reads_table = true};
