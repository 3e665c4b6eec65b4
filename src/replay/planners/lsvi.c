/* Least-squares value iteration on dense features, with weights for each step. */
#include "replay/planners/dense.h"
#include "replay/planners/replay_misfit.h"

static opsdp_status fit_pass(backup *work, int32_t step, refit_pass *pass, value_range *range,
                             opsdp_error *error)
{
    const refit *result = work->result;
    pass->weights = NEW(&work->made->memory, double, feature_dimension(result->map));
    TRY(arena_status(&work->made->memory, error));
    double deviation =
        dense_fit(work, layer_at(result->log, step), &refit_layer_at(result, step)->fit, pass);
    if (work->request.from_log)
        set_pessimism(work, work->truncates, deviation, pass, *range);
    if (!is_optimistic(work->request.purpose))
        return OPSDP_OK;
    if (work->truncates)
        set_optimism(work, deviation, pass, range);
    else
        set_approximate_optimism(work, deviation, work->passes + 1, pass, range);
    return OPSDP_OK;
}

/* Built features have a block for each action, and never a W that could truncate. */
static opsdp_status make_plan(opsdp_learner *learner, experience *seen, plan_request request,
                              plan *made, opsdp_error *error)
{
    transition_table *log = &seen->log;
    bool given = !feature_is_built(&learner->map->spec), exploring = is_optimistic(request.purpose);
    ridges exact = exploring ? optimistic_ridge(&request, log) : (ridges){1.0 / log->horizon, 0};
    SCOPED_BACKUP(work) = {request, given ? exact : approximate_ridge(learner->map),
                           .bonuses = exploring || request.from_log, .truncates = given};
    TRY(backup_open(learner, seen, &work, made, error));
    bool last = false;
    for (int32_t step = work.result->horizon - 1; !last; step--)
        TRY(backup_pass(&work, step, fit_pass, &last, error));
    return dense_finish(&work, 0, error);
}

static int32_t explore(const plan *made, void *scratch, episode *so_far, const double *observation,
                       random_stream *random)
{
    bool built = feature_is_built(&((const refit *)made->detail)->map->spec);
    return (built ? dense_explore_with_holds : dense_explore)(made, scratch, so_far, observation,
                                                              random);
}

static opsdp_status test(opsdp_learner *learner, experience *seen, int32_t *misfit_step,
                         opsdp_error *error)
{
    SCOPED_PLAN(made);
    TRY(make_plan(learner, seen, (plan_request){.purpose = FOR_TESTING}, &made, error));
    return test_refit(learner, made.detail, true, misfit_step, error);
}

const planner lsvi_planner = {"lsvi", make_plan, explore, test, .reads_table = true};
