#include "select/paired_trial.h"

#include "policy/policy.h"

/* A verdict needs the mean gain to be this share of its 95% interval's reach away from 0. That is
 * about a one-sided test at 5%. */
static const double VERDICT_REACH = 0.8;

static void put(candidate *place, const candidate *given)
{
    candidate copy = {given->policy ? policy_share(given->policy) : NULL, given->returns};
    opsdp_policy_free(place->policy);
    *place = copy;
}

void trial_guard(policy_trial *trial, const opsdp_policy *incumbent)
{
    trial_close(trial, 0);
    put(&trial->approved, &(candidate){0});
    put(&trial->incumbent, &(candidate){.policy = (opsdp_policy *)incumbent});
}

void trial_begin(policy_trial *trial, const candidate *challenger)
{
    put(&trial->challenger, challenger);
    trial->gains = trial->waiting = (moments){0};
    trial->first = trial->longest = 0;
}

void trial_close(policy_trial *trial, int64_t episodes)
{
    trial_begin(trial, &(candidate){0});
    trial->ended_at = episodes;
}

/* A batch that a budget cut short makes no pair, and is played again. */
void trial_note(policy_trial *trial, moments returns, int64_t episodes)
{
    if (!trial->challenger.policy || returns.count == 0)
        return;
    if (trial->waiting.count == 0) {
        trial->waiting = returns;
        return;
    }
    if (returns.count == trial->waiting.count)
        moments_add(&trial->gains, trial->waiting.mean - returns.mean);
    trial->waiting = (moments){0};
    if (trial->gains.count < FEWEST_PAIRS)
        return;
    double low, high, mean = trial->gains.mean;
    moments_interval(&trial->gains, &low, &high);
    bool better = mean > VERDICT_REACH * (mean - low),
         worse = -mean > VERDICT_REACH * (high - mean);
    if (better)
        put(&trial->approved, &trial->challenger);
    if (better || worse)
        trial_close(trial, episodes);
}

void trial_credit(policy_trial *trial, const opsdp_policy *policy, moments returns)
{
    candidate *all[] = {&trial->incumbent, &trial->approved, &trial->challenger};
    for (size_t i = 0; i < sizeof all / sizeof all[0]; i++)
        if (all[i]->policy == policy)
            moments_merge(&all[i]->returns, &returns);
}
