/* A policy's exact value, by pushing the distribution over states forward one step at a time. It
 * visits only the states that the policy reaches. A discounted value has no horizon, and comes from
 * the policy's linear equations. */
#include "core/limits.h"
#include "mdp/chain.h"
#include "mdp/problem.h"
#include "policy/policy.h"

/* A distribution over states and hubs. */
typedef struct spread {
    double *mass;
    int32_t *support;
    int32_t count;
} spread;

/* Adds `mass` of a distribution, and returns the reward that comes with it. */
static double pour(outcome_span span, double mass, spread *into)
{
    double reward = 0;
    for (const finite_outcome *outcome = span.begin; outcome < span.end; outcome++) {
        double share = mass * outcome->probability;
        if (share > 0 && into->mass[outcome->target] == 0)
            into->support[into->count++] = outcome->target;
        into->mass[outcome->target] += share;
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
        if (state < mdp->states && finite_is_live(mdp, state)) {
            int64_t pair = chosen_pair(mdp, policy, state, step);
            reward += pour(finite_outcomes(mdp, pair), now->mass[state], next);
        }
        now->mass[state] = 0;
    }
    now->count = 0;
    for (int32_t i = 0; i < next->count; i++) {
        int32_t hub = next->support[i];
        if (hub >= mdp->states)
            pour(finite_successors(mdp, hub), next->mass[hub], next);
    }
    return reward;
}

static opsdp_status discounted_value(const finite_mdp *mdp, const opsdp_policy *policy,
                                     double discount, double *value, opsdp_error *error)
{
    SCRATCH(scratch);
    int64_t *pairs = NEW(&scratch, int64_t, mdp->states);
    double *values = NEW(&scratch, double, mdp->states + mdp->hubs);
    TRY(arena_status(&scratch, error));
    for (int32_t state = 0; state < mdp->states; state++)
        if (finite_is_live(mdp, state))
            pairs[state] = chosen_pair(mdp, policy, state, 0);
    TRY(chain_solve(mdp, pairs, discount, values, error));
    *value = finite_start_value(mdp, values);
    return OPSDP_OK;
}

opsdp_status opsdp_exact_value(const opsdp_problem *problem, const opsdp_policy *policy,
                               double *value, opsdp_error *error)
{
    const finite_mdp *mdp;
    TRY(problem_require_finite(problem, "an exact value", &mdp, error));
    TRY(policy_check_fits(policy, problem_environment(problem), error));
    if (mdp->discount > 0)
        return discounted_value(mdp, policy, mdp->discount, value, error);
    SCRATCH(scratch);
    int32_t nodes = mdp->states + mdp->hubs;
    spread spreads[2];
    for (int i = 0; i < 2; i++)
        spreads[i] = (spread){NEW(&scratch, double, nodes), NEW(&scratch, int32_t, nodes), 0};
    TRY(arena_status(&scratch, error));
    pour(finite_outcomes(mdp, finite_start(mdp)), 1, &spreads[0]);
    *value = 0;
    for (int32_t step = 0; step < mdp->horizon; step++)
        *value += advance(mdp, policy, step, &spreads[step % 2], &spreads[1 - step % 2]);
    return OPSDP_OK;
}
