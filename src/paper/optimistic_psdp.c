/* Optimistic-PSDP (Algorithm 1). */
#include "paper/paper_state.h"

#include <inttypes.h>
#include <stdlib.h>

#include "paper/bonus.h"
#include "paper/earnings.h"
#include "paper/evaluate.h"
#include "paper/paper_params.h"
#include "paper/pilot.h"
#include "paper/schedule.h"
#include "run/report_parts.h"

/* U += u u^T at every step. The roll-ins join Psi when the round is counted. */
static opsdp_status extend_designs(opsdp_learner *learner, opsdp_error *error)
{
    paper_state *paper = learner->state;
    for (int32_t step = 0; step < learner_horizon(learner); step++) {
        ellipsoid *design = &paper->designs[step];
        if (design->count <= learner->rounds) /* it may have grown before an allocation failed */
            TRY(ellipsoid_add(design, paper->covered + step * design->dimension, 1, error));
        bonus_forget(learner, step);
    }
    return OPSDP_OK;
}

/* Evaluates the round's greedy policy, and keeps it if it is the best so far. */
static opsdp_status end_round(opsdp_learner *learner, opsdp_error *error)
{
    paper_state *paper = learner->state;
    opsdp_policy *policy;
    TRY(policy_from_rules(learner->map, current_round(learner)->greedy, learner_horizon(learner),
                          paper->offered, &policy, error));
    moments returns = {0};
    sample_totals totals = learner->totals;
    opsdp_status status = evaluate_policy(learner->source, policy, RANDOM_LEARNING, totals.episodes,
                                          paper->rollouts, &returns, &totals, error);
    if (status == OPSDP_OK)
        status = extend_designs(learner, error);
    if (status != OPSDP_OK) {
        opsdp_policy_free(policy);
        return status;
    }
    learner->rounds++;
    selection_enter(&learner->selection, (candidate){policy, returns});
    count_stage(learner, totals, returns);
    paper->stage = 0;
    paper->rollouts = 0;
    return OPSDP_OK;
}

/* A round fits the optimistic values from the last step to the first, finds a design direction for
 * each step, and evaluates its policy. */
static opsdp_status advance(opsdp_learner *learner, opsdp_error *error)
{
    paper_state *paper = learner->state;
    int32_t horizon = learner_horizon(learner);
    if (!learner->map)
        return calibrate_by_pilot(learner, error);
    if (paper->rollouts == 0)
        return schedule_round(learner, error);
    if (!round_is_affordable(learner, paper->rollouts)) {
        learner->ended = ENDED_BY_BUDGET;
        return OPSDP_OK;
    }
    if (paper->rounds_made == learner->rounds)
        TRY(paper_add_round(learner, error));

    if (paper->stage == 2 * horizon)
        return end_round(learner, error);
    if (paper->stage < horizon)
        TRY(fit_optimistic_value(learner, horizon - 1 - paper->stage, error));
    else
        TRY(search_design(learner, paper->stage - horizon, error));
    paper->stage++;
    return OPSDP_OK;
}

static opsdp_status create(opsdp_learner *learner, opsdp_error *error)
{
    learner->layers = learner_horizon(learner);
    learner->selection.rule = HIGHEST_MEAN;
    learner->state = calloc(1, sizeof(paper_state));
    return learner->state ? OPSDP_OK : NO_MEMORY(error);
}

static void destroy(opsdp_learner *learner)
{
    paper_state *paper = learner->state;
    for (int32_t step = 0; paper->designs && step < learner_horizon(learner); step++)
        ellipsoid_free(&paper->designs[step]);
    arena_free(&paper->memory);
    free(paper->rounds);
    free(paper);
}

static bool warn_of_budget(const opsdp_learner *learner, json_t *report)
{
    int64_t rounds = MAX(planned_rounds(learner), learner->rounds);
    return report_warning(
        report, -1,
        "the budget is too small for paper mode on this problem, and left n = %" PRId64
        " roll-outs. "
        "With n = %d, the least that is useful, the first round takes %.0f episodes, and the "
        "%" PRId64 " rounds "
        "planned so far take %.0f: raise the budget, or use replay mode",
        ((const paper_state *)learner->state)->last_rollouts, FEWEST_USEFUL_ROLLOUTS,
        FEWEST_USEFUL_ROLLOUTS * cost_of_rounds(learner, 0, 1), rounds,
        FEWEST_USEFUL_ROLLOUTS * cost_of_rounds(learner, 0, (double)rounds));
}

static bool describe(const opsdp_learner *learner, json_t *report)
{
    const paper_state *paper = learner->state;
    SCRATCH(scratch);
    int64_t *ranks = NEW(&scratch, int64_t, learner_horizon(learner));
    for (int32_t step = 0; ranks && paper->designs && step < learner_horizon(learner); step++)
        ranks[step] = paper->designs[step].rank;
    bool starved = learner->rounds > 0 && learner->options.rollouts == 0 &&
                   paper->last_rollouts < FEWEST_USEFUL_ROLLOUTS;
    return ranks && report_coverage(report, ranks, learner_horizon(learner)) &&
           json_object_set_new(report, "iterations", json_integer(learner->rounds)) == 0 &&
           json_object_set_new(report, "rollouts", json_integer(paper->last_rollouts)) == 0 &&
           report_rule(learner, report,
                       learner->options.iterations
                           ? "all the iterations asked for have run"
                           : "the rounds reached 1.5 times the rank of one step's features, and "
                             "the preconditioner had stopped growing") &&
           (!starved || warn_of_budget(learner, report));
}

const learning_mode paper_mode = {"paper", create, destroy, advance, paper_serialise, describe};
