#include "replay/verdict.h"

#include "replay/planners/neural_state.h"
#include "run/report_parts.h"

/* A call of fewer steps is likely one of many, and is judged only once the run is long. */
static const double SHORTEST_JUDGED_CALL = 1000, LONG_RUN = 20000;

/* Random play is a network's warm-up, with the episodes after it up to FEWEST_RANDOM. The run must
 * have gone on to RANDOM_TIMES as many steps, and the policy have played FEWEST_JUDGED episodes. */
static const double FEWEST_RANDOM = 30, RANDOM_TIMES = 4, FEWEST_JUDGED = 5;

/* A policy is no better if its lead is within LEAD_ERRORS standard errors of 0, and by as many
 * below SMALL_LEAD deviations of one return. Too few episodes thus give no verdict. */
static const double LEAD_ERRORS = 2, SMALL_LEAD = 0.5;

/* Returns are still rising if the last LATE_SHARE of the steps earned more than the share before,
 * by LATE_GAIN of the whole run's rise and by LATE_ERRORS standard errors. The few evaluations need
 * only AGREEING_ERRORS. */
static const double LATE_SHARE = 0.3, LATE_GAIN = 0.25, LATE_ERRORS = 2.5, AGREEING_ERRORS = 1;

/* That is judged only after a call that is this share of the run, and so not one of many. */
static const double JUDGED_SHARE = 0.6;

/* A return is rare if it lies this many deviations from the mean. Outcomes that are nearer come
 * often enough for an evaluation to meet them. The first EARLY_SHARE of the episodes say little of
 * the policy. */
static const double RARE_DEVIATIONS = 4, EARLY_SHARE = 0.25;

/* What comes this many times on average fails to come at all with a chance of 2.5%. */
static const double MISSED_TIMES = 3.69;

static double variance_of(const moments *values)
{
    return values->squares / fmax(1, values->count - 1);
}

static double error_of_gap(double variance, const moments *one, const moments *other)
{
    return sqrt(variance * (1 / one->count + 1 / other->count));
}

static double steps_of_call(const opsdp_learner *learner)
{
    return (double)(learner->totals.steps - learner->ceiling.steps_before);
}

/* Where each step pays the same, the length of an episode may still tell good from bad. */
static bool no_reward_has_varied(const opsdp_learner *learner, const replay_buffer *store)
{
    moments returns = {0};
    for (int64_t i = 0; i < learner->history.count; i++)
        moments_merge(&returns, &learner->history.points[i].returns);
    bool scored = returns.count > 1 || store->rewards.most == 0;
    return scored && store->rewards.least == store->rewards.most && returns.least == returns.most;
}

/* Only a network that starts from nothing plays at random for long enough to compare with. */
static bool is_no_better_than_random(const opsdp_learner *learner, const moments *policy)
{
    const experience *seen = &((const replay_state *)learner->state)->seen;
    const curve *history = &learner->history;
    if (!seen->learned || learner->world->baseline ||
        replay_buffer_all_logged_steps(&seen->store) > 0 || policy->count < FEWEST_JUDGED)
        return false;
    int64_t warm_up = neural_recipe(learner, seen).warm_up, steps = 0;
    moments random = {0};
    for (int64_t i = 0; i < history->count; i++) {
        if (history->points[i].steps > warm_up && random.count >= FEWEST_RANDOM)
            break;
        moments_merge(&random, &history->points[i].returns);
        steps = history->points[i].steps;
    }
    if (random.count < FEWEST_RANDOM ||
        (double)learner->totals.steps < RANDOM_TIMES * (double)steps)
        return false;
    /* If episodes are long, an easy task may have been learned within those that count as random.
     * The very first then show it. */
    const moments *first = &history->points->returns;
    if (steps > warm_up &&
        policy->mean - first->mean > error_of_gap(variance_of(policy), policy, first))
        return false;
    double variance = (random.squares + policy->squares) / (random.count + policy->count - 2);
    double lead = policy->mean - random.mean,
           margin = LEAD_ERRORS * error_of_gap(variance, policy, &random);
    return lead <= margin && lead + margin <= SMALL_LEAD * sqrt(variance);
}

static bool has_risen(const moments *from, const moments *to, double least, double errors)
{
    double gain = to->mean - from->mean, variance = fmax(variance_of(from), variance_of(to));
    return gain > least && gain > errors * error_of_gap(variance, from, to);
}

/* Returns also rise as exploring ends, so the evaluations of the best policy must agree, where
 * there are any. One that always earns the most that any episode has is taken to be at the top. */
static bool is_still_rising(const opsdp_learner *learner, const moments *policy)
{
    const curve *history = &learner->history;
    double steps = (double)learner->totals.steps;
    moments parts[3] = {{0}}, all = {0}, earlier = {0};
    for (int64_t i = 0; i < history->count; i++) {
        const curve_point *point = &history->points[i];
        double left = 1 - (double)point->steps / steps;
        moments_merge(&parts[(left < 2 * LATE_SHARE) + (left < LATE_SHARE)], &point->returns);
        moments_merge(&all, &point->returns);
        if (earlier.count == 0 && left < LATE_SHARE)
            earlier = point->best;
    }
    if (learner->ended != ENDED_BY_BUDGET || steps_of_call(learner) < JUDGED_SHARE * steps ||
        parts[1].count < FEWEST_JUDGED || parts[2].count == 0)
        return false;
    double least = LATE_GAIN * (parts[2].mean - history->points->returns.mean);
    return least > 0 && has_risen(&parts[1], &parts[2], least, LATE_ERRORS) &&
           (policy->count == 0 ||
            (policy->least < all.most && has_risen(&earlier, policy, least, AGREEING_ERRORS)));
}

/* The messages hold no figures, so that a front can give each once over many calls. */
bool verdict_describe(const opsdp_learner *learner, json_t *report)
{
    const replay_state *replay = learner->state;
    const candidate *winner = selection_winner(&learner->selection);
    if ((learner->ended != ENDED_BY_BUDGET && learner->ended != ENDED_BY_RULE) || !winner ||
        (steps_of_call(learner) < SHORTEST_JUDGED_CALL && (double)learner->totals.steps < LONG_RUN))
        return true;
    if (no_reward_has_varied(learner, &replay->seen.store))
        return report_warning(
            report, -1,
            "no reward has ever varied, so there was nothing to learn from: check "
            "the reward, or give more steps or an easier start to find it");
    if (replay->change.found_at > 0) /* the curve's start belongs to another world */
        return true;
    if (is_no_better_than_random(learner, &winner->returns))
        return report_warning(report, -1,
                              "the policy earns no more than random play, as far as its episodes "
                              "show: check that actions affect the reward and that the observation "
                              "shows what matters, or give more steps");
    return !is_still_rising(learner, &winner->returns) ||
           report_warning(report, -1,
                          "the budget ended while returns were still rising: more steps are likely "
                          "to give a better policy");
}

/* Widens the interval by what these returns' outliers would do, had the estimate just missed them.
 * An estimate that met one is already wider than that. */
static void allow_for_outliers(const moments *returns, double least_spread,
                               opsdp_estimate *estimate)
{
    double fence = RARE_DEVIATIONS * fmax(sqrt(variance_of(returns)), least_spread) +
                   1e-9 * fabs(returns->mean);
    double share = fmin(1, MISSED_TIMES / (double)estimate->episodes), mean = estimate->estimate;
    if (returns->least < returns->mean - fence)
        estimate->low = fmin(estimate->low, mean + share * (returns->least - mean));
    if (returns->most > returns->mean + fence)
        estimate->high = fmax(estimate->high, mean + share * (returns->most - mean));
}

/* An outlier among one candidate's returns came by chance. One among all episodes may have come of
 * exploring. So it counts only if the policy's own returns vary too, and it is far beyond what the
 * poor play of the first episodes earned. */
void allow_for_rare_returns(const opsdp_learner *learner, opsdp_estimate *estimate)
{
    const world_change *change = &((const replay_state *)learner->state)->change;
    bool varies = estimate->high - estimate->low > 1e-9 * fabs(estimate->estimate);
    double first = fmax((double)change->found_at, EARLY_SHARE * (double)learner->totals.episodes);
    moments later = {0};
    for (int64_t i = 1; i < learner->history.count; i++) {
        const curve_point *point = &learner->history.points[i];
        if ((double)point[-1].episodes < first)
            continue;
        moments_merge(&later, &point->returns);
        allow_for_outliers(&point->best, 0, estimate);
    }
    for (int32_t i = 0; i < learner->selection.count; i++)
        allow_for_outliers(&learner->selection.candidates[i].returns, 0, estimate);
    if (varies && later.count > 0)
        allow_for_outliers(&later, fabs(later.mean - learner->history.points->returns.mean),
                           estimate);
}
