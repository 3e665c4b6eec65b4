#include "paper/schedule.h"

#include <inttypes.h>

#include "paper/paper_params.h"

int64_t planned_rounds(const opsdp_learner *learner)
{
    const paper_state *paper = learner->state;
    if (learner->options.iterations > 0)
        return learner->options.iterations;
    int64_t rank = learner->map ? MIN(paper->widest_layer, feature_dimension(learner->map)) : 0;
    int64_t covering = (int64_t)(ROUNDS_PER_RANK * (double)rank) + SPARE_ROUNDS;
    int64_t settled = paper->last_update > 0 ? paper->last_update + QUIET_ROUNDS : 0;
    return MAX(MAX(covering, settled), paper->least_rounds);
}

/* Episodes in the rest of the current round for each roll-out, from `stage` on. */
static double round_cost(const opsdp_learner *learner, int32_t stage)
{
    int32_t horizon = learner_horizon(learner);
    double cost = 1;
    for (; stage < 2 * horizon; stage++)
        cost += rollin_count(learner, stage < horizon ? horizon - 1 - stage : stage - horizon);
    return cost;
}

bool round_is_affordable(const opsdp_learner *learner, int64_t rollouts)
{
    int64_t copies = environment_copies(learner->world),
            padded = (rollouts + copies - 1) / copies * copies;
    double cost = round_cost(learner, ((const paper_state *)learner->state)->stage);
    return cost * (double)padded <= (double)episodes_affordable(learner);
}

/* Round t, counted from 0, costs 3 + 2 (H - 1) (t + 1). */
double cost_of_rounds(const opsdp_learner *learner, double done, double rounds)
{
    return 3 * (rounds - done) +
           (learner_horizon(learner) - 1) * (rounds * (rounds + 1) - done * (done + 1));
}

/* Spreads what is left evenly over the roll-outs of the rounds to come. */
static int64_t share_of_budget(const opsdp_learner *learner)
{
    const paper_state *paper = learner->state;
    double done = (double)learner->rounds, rounds = (double)planned_rounds(learner);
    if (learner->options.iterations == 0 && learner->rounds == 0)
        rounds = fmax(rounds, FIRST_ROUND_GUESS);
    if (learner->options.iterations == 0 && paper->last_update > 0 &&
        paper->last_update + QUIET_ROUNDS > learner->rounds)
        rounds = fmax(rounds, fmax(ROUND_GROWTH * done, PRECONDITIONING_ROUNDS));
    double cost = cost_of_rounds(learner, done, rounds);
    const budget *ceiling = &learner->ceiling;
    int64_t left = has_budget(learner)
                       ? episodes_affordable(learner)
                       : ceiling->episodes_before + DEFAULT_BUDGET - learner->totals.episodes;
    int64_t copies = environment_copies(learner->world);
    return MAX(1, (int64_t)fmin((double)left / cost, MOST_CHOSEN_ROLLOUTS) / copies) * copies;
}

opsdp_status schedule_round(opsdp_learner *learner, opsdp_error *error)
{
    paper_state *paper = learner->state;
    const opsdp_options *options = &learner->options;
    const budget *ceiling = &learner->ceiling;
    bool more_budget = has_budget(learner) && ceiling->episodes_before == learner->totals.episodes;
    if (learner->rounds >= planned_rounds(learner) && more_budget)
        paper->least_rounds =
            MAX(learner->rounds + QUIET_ROUNDS, (int64_t)(ROUND_GROWTH * (double)learner->rounds));
    if (learner->rounds >= planned_rounds(learner)) {
        learner->ended = ENDED_BY_RULE;
        return OPSDP_OK;
    }
    int64_t rollouts = options->rollouts ? options->rollouts : share_of_budget(learner);
    if (round_is_affordable(learner, rollouts))
        paper->rollouts = paper->last_rollouts = rollouts;
    else if (learner->rounds > 0)
        learner->ended = ENDED_BY_BUDGET;
    else
        return BAD_INPUT(error,
                         "one round of paper mode takes %.0f episodes of up to %d steps, and the "
                         "budget allows %" PRId64 ": raise it, or use replay mode",
                         round_cost(learner, 0) * (double)rollouts, learner_horizon(learner),
                         episodes_affordable(learner));
    return OPSDP_OK;
}
