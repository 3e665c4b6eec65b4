#include "replay/pacing.h"

#include "replay/trial_pacing.h"

int64_t episodes_in_this_world(const opsdp_learner *learner)
{
    return learner->totals.episodes - ((const replay_state *)learner->state)->change.began_at;
}

/* Dropped episodes do not count, or one batch would come to fill the buffer. */
static int64_t share_of_episodes(const opsdp_learner *learner, double share)
{
    const replay_buffer *store = &((const replay_state *)learner->state)->seen.store;
    int64_t episodes = learner->totals.episodes;
    if (store->dropped.episodes > 0)
        episodes = MIN(episodes, store->episodes);
    return MAX(1, (int64_t)(share * (double)episodes));
}

static double mean_length(const opsdp_learner *learner)
{
    return ((double)learner->totals.steps + 1) / ((double)learner->totals.episodes + 1);
}

/* Episodes of the usual length that remain before the closing share of the latest call's budget. */
static double episodes_until_closing(const opsdp_learner *learner)
{
    const budget *ceiling = &learner->ceiling;
    double share = pace_of(learner).closing_share, left = INFINITY;
    if (ceiling->episodes)
        left = (double)(ceiling->episodes - learner->totals.episodes) -
               floor(share * (double)(ceiling->episodes - ceiling->episodes_before));
    if (ceiling->steps) {
        double steps = (double)(ceiling->steps - learner->totals.steps) -
                       share * (double)(ceiling->steps - ceiling->steps_before);
        left = fmin(left, steps / mean_length(learner));
    }
    return left;
}

static double share_spent(int64_t now, int64_t before, int64_t ceiling)
{
    return ceiling > before ? (double)(now - before) / (double)(ceiling - before) : 0;
}

static double budget_spent(const opsdp_learner *learner, const sample_totals *totals)
{
    const budget *ceiling = &learner->ceiling;
    return fmax(share_spent(totals->episodes, ceiling->episodes_before, ceiling->episodes),
                share_spent(totals->steps, ceiling->steps_before, ceiling->steps));
}

/* The share of a budget that is spent when closing candidate `number`, from 0, is due. */
static double candidate_due_at(const opsdp_learner *learner, int32_t number)
{
    pace speed = pace_of(learner);
    return 1 - speed.closing_share * (speed.closing_candidates - number) / speed.closing_candidates;
}

double budget_progress(const opsdp_learner *learner, const sample_totals *totals)
{
    double last = candidate_due_at(learner, pace_of(learner).closing_candidates - 1);
    double steps = (double)(totals->steps - learner->ceiling.steps_before);
    return fmin(1, fmin(budget_spent(learner, totals) / last, steps / SHORTEST_ANNEALING));
}

bool closing_candidate_is_due(const opsdp_learner *learner, int32_t entered)
{
    return entered == 0 ||
           (entered < pace_of(learner).closing_candidates &&
            budget_spent(learner, &learner->totals) >= candidate_due_at(learner, entered));
}

/* After something new, refit as soon as the refit's own cost allows; else after some growth. */
int64_t exploring_batch(const opsdp_learner *learner, double work)
{
    const replay_state *replay = learner->state;
    double steps = fmax(work / WORK_OF_STEP, replay->novel ? 0 : LONGEST_BATCH);
    double episodes = fmin(steps / mean_length(learner), ceil(episodes_until_closing(learner)));
    return (int64_t)fmax(1, fmin(episodes, (double)share_of_episodes(learner, BATCH_SHARE)));
}

int64_t evaluation_batch(const opsdp_learner *learner)
{
    double longest = fmax(1, LONGEST_BATCH / mean_length(learner));
    return (int64_t)fmin((double)share_of_episodes(learner, EVALUATION_SHARE), longest);
}

bool evaluation_is_due(const opsdp_learner *learner)
{
    const replay_state *replay = learner->state;
    pace speed = pace_of(learner);
    return replay->explored &&
           (double)episodes_in_this_world(learner) >=
               speed.evaluation_growth * (double)(replay->entered_at - replay->change.began_at) +
                   speed.evaluation_gap;
}

static bool has_settled(const opsdp_learner *learner)
{
    const sample_totals *totals = &learner->totals;
    pace speed = pace_of(learner);
    return (totals->episodes >= speed.least_episodes || totals->steps >= speed.least_steps) &&
           totals->episodes >=
               2 * MAX(LEAST_STEADY_EPISODES, ((const replay_state *)learner->state)->steady_since);
}

static bool is_too_long(const opsdp_learner *learner)
{
    pace speed = pace_of(learner);
    return learner->totals.episodes >= speed.most_episodes ||
           learner->totals.steps >= speed.most_steps;
}

bool is_closing(opsdp_learner *learner)
{
    replay_state *replay = learner->state;
    if (has_budget(learner)) {
        replay->stop_at = 0;
        return episodes_until_closing(learner) <= 0;
    }
    if (replay->stop_at == 0 && (has_settled(learner) || is_too_long(learner)))
        replay->stop_at =
            learner->totals.episodes + share_of_episodes(learner, pace_of(learner).closing_share);
    return replay->stop_at > 0;
}

int64_t episodes_before_stop(const opsdp_learner *learner)
{
    int64_t stop_at = ((const replay_state *)learner->state)->stop_at;
    return stop_at > 0 ? stop_at - learner->totals.episodes : INT64_MAX;
}

/* Approximate fits say little of their policy's value, so there the winner's evaluations stand in.
 */
void note_value(opsdp_learner *learner, double fitted)
{
    replay_state *replay = learner->state;
    const moments *returns = &selection_favourite(&learner->selection)->returns;
    double count = fmax(returns->count, 1), deviation = sqrt(returns->squares / count);
    double value = strategy_of(learner).approximate ? returns->mean : fitted;
    double tolerance = STEADY_SHARE * fmax(fmax(fabs(value), deviation),
                                           STEADY_SHARE * reward_scale(&learner->totals));
    if (strategy_of(learner).approximate)
        tolerance += STEADY_ERRORS * deviation / sqrt(count);
    if (fabs(value - replay->steady_value) > tolerance) {
        replay->steady_value = value;
        replay->steady_since = learner->totals.episodes;
    }
}

const char *rule_reason(const opsdp_learner *learner)
{
    if (is_too_long(learner))
        return "the longest run without a budget was reached; give a budget to go on";
    return "the run had doubled in length without meeting anything new, and without a change of 1% "
           "in the policy's estimated value";
}
