/* A policy's exact value by its own objective, from pushing the distribution over states forward
 * one step at a time. It visits only the states that the policy reaches. Under a discount there is
 * no last step, so once the policy ignores the step, its linear equations give the rest. */
#include "core/limits.h"
#include "mdp/chain.h"
#include "mdp/problem.h"
#include "policy/policy.h"

/* A distribution over states and hubs. */
typedef struct spread {
    double *mass;
    double *earned; /* mass times the mean return so far of the episodes that are there */
    int32_t *support;
    int32_t count;
} spread;

/* Adds `mass` of a distribution, and returns the reward that comes with it. */
static double pour(outcome_span span, double mass, double earned, spread *into)
{
    double reward = 0;
    for (const finite_outcome *outcome = span.begin; outcome < span.end; outcome++) {
        double share = mass * outcome->probability;
        if (share == 0)
            continue;
        if (into->mass[outcome->target] == 0)
            into->support[into->count++] = outcome->target;
        into->mass[outcome->target] += share;
        into->earned[outcome->target] += earned * outcome->probability + share * outcome->reward;
        reward += share * outcome->reward;
    }
    return reward;
}

static int64_t chosen_pair(const finite_mdp *mdp, const opsdp_policy *policy, int32_t state,
                           int32_t step)
{
    bool mask[MAX_ACTIONS];
    finite_mask(mdp, state, mask);
    return finite_pair(mdp, state, policy_choose(policy, &(double){state}, step, mask));
}

/* Empties `now` into `next`, and returns the step's expected reward. */
static double advance(const finite_mdp *mdp, const opsdp_policy *policy, int32_t step, spread *now,
                      spread *next)
{
    double reward = 0;
    for (int32_t i = 0; i < now->count; i++) {
        int32_t state = now->support[i];
        if (state < mdp->states && finite_is_live(mdp, state))
            reward += pour(finite_outcomes(mdp, chosen_pair(mdp, policy, state, step)),
                           now->mass[state], now->earned[state], next);
        now->mass[state] = now->earned[state] = 0;
    }
    now->count = 0;
    for (int32_t i = 0; i < next->count; i++) {
        int32_t hub = next->support[i];
        if (hub >= mdp->states)
            pour(finite_successors(mdp, hub), next->mass[hub], next->earned[hub], next);
    }
    return reward;
}

/* The expected return of the episodes that end after `length` steps. */
static double earned_at_end(const finite_mdp *mdp, const spread *now, int32_t length)
{
    double sum = 0;
    for (int32_t i = 0; i < now->count; i++) {
        int32_t state = now->support[i];
        if (state < mdp->states && (length == mdp->horizon || !finite_is_live(mdp, state)))
            sum += now->earned[state];
    }
    return sum;
}

/* Adds `weight` times the discounted value of acting from `now` on as at the policy's last step. */
static opsdp_status add_tail(const finite_mdp *mdp, const opsdp_policy *policy, const spread *now,
                             double weight, double *value, opsdp_error *error)
{
    SCRATCH(scratch);
    int64_t *pairs = NEW(&scratch, int64_t, mdp->states);
    double *values = NEW(&scratch, double, mdp->states + mdp->hubs);
    TRY(arena_status(&scratch, error));
    for (int32_t state = 0; state < mdp->states; state++)
        if (finite_is_live(mdp, state))
            pairs[state] = chosen_pair(mdp, policy, state, policy->reach - 1);
    TRY(chain_solve(mdp, pairs, policy->objective.discount, values, error));
    for (int32_t state = 0; state < mdp->states; state++)
        *value += weight * now->mass[state] * values[state];
    return OPSDP_OK;
}

opsdp_status opsdp_exact_value(const opsdp_problem *problem, const opsdp_policy *policy,
                               double *value, opsdp_error *error)
{
    const finite_mdp *mdp;
    TRY(problem_require_finite(problem, "an exact value", &mdp, error));
    TRY(policy_check_fits(policy, problem_environment(problem), error));
    TRY(policy_check_memoryless(policy, "exact value", error));
    SCRATCH(scratch);
    int32_t nodes = mdp->states + mdp->hubs;
    spread spreads[2];
    for (int i = 0; i < 2; i++)
        spreads[i] = (spread){NEW(&scratch, double, nodes), NEW(&scratch, double, nodes),
                              NEW(&scratch, int32_t, nodes), 0};
    TRY(arena_status(&scratch, error));
    pour(finite_outcomes(mdp, finite_start(mdp)), 1, 0, &spreads[0]);
    objective goal = policy->objective;
    int32_t steps = goal.discount > 0 ? policy->reach - 1 : mdp->horizon;
    double weight = 1;
    *value = 0;
    for (int32_t step = 0; step < steps; step++) {
        spread *next = &spreads[1 - step % 2];
        double reward = advance(mdp, policy, step, &spreads[step % 2], next);
        if (goal.continuing && goal.discount == 0) /* the mean of each episode's reward per step */
            *value += earned_at_end(mdp, next, step + 1) / (step + 1);
        else
            *value += weight * reward;
        weight *= goal.discount > 0 ? goal.discount : 1;
    }
    return goal.discount > 0 ? add_tail(mdp, policy, &spreads[steps % 2], weight, value, error)
                             : OPSDP_OK;
}
