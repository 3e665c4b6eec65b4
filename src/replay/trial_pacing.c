#include "replay/trial_pacing.h"

/* The closing trial may take this many pairs, within this share of the budget. */
static const double MOST_PAIRS = 100, CLOSING_TRIAL_SHARE = 1.0 / 3;

/* Earlier trials serve a run that is stopped, or is made of short calls. Between two of them the
 * episodes grow by this factor and this gap. A run that will close with a trial has none in its
 * first episodes, which learning cannot spare. */
static const double TRIAL_GROWTH = 1.5, TRIAL_GAP = 20, UNSPARED_EPISODES = 200;

/* Such a trial may take this many pairs, or this share of the episodes so far. */
static const double USUAL_PAIRS = 8, TRIAL_SHARE = 0.04;

/* An evaluation's episodes make this many batches of a trial. */
static const int64_t BATCHES_IN_EVALUATION = 16;

/* The latest call's budget, in episodes of the usual length for each copy. Without one, the run. */
static double budget_episodes(const opsdp_learner *learner)
{
    const budget *ceiling = &learner->ceiling;
    const sample_totals *totals = &learner->totals;
    double episodes = has_budget(learner) ? INFINITY : (double)totals->episodes;
    if (ceiling->episodes)
        episodes = (double)(ceiling->episodes - ceiling->episodes_before);
    if (ceiling->steps)
        episodes = fmin(episodes, (double)(ceiling->steps - ceiling->steps_before) *
                                      ((double)totals->episodes + 1) / ((double)totals->steps + 1));
    return episodes / environment_copies(learner->world);
}

bool closes_with_trial(const opsdp_learner *learner)
{
    return learner->selection.trial.incumbent.policy &&
           CLOSING_TRIAL_SHARE * budget_episodes(learner) >= 2 * FEWEST_PAIRS;
}

pace pace_of(const opsdp_learner *learner)
{
    pace speed = strategy_of(learner).speed;
    if (!closes_with_trial(learner))
        return speed;
    double share = fmin(CLOSING_TRIAL_SHARE, 2 * MOST_PAIRS / budget_episodes(learner));
    if (share > speed.closing_share / speed.closing_candidates) {
        speed.closing_share = share;
        speed.closing_candidates = 1;
    }
    return speed;
}

/* An older candidate that leads on a return or two was likely lucky. */
void challenge(opsdp_learner *learner)
{
    policy_selection *selection = &learner->selection;
    const candidate *likeliest = selection_favourite(selection);
    if (!likeliest)
        return;
    if (likeliest->returns.count <= FEWEST_PAIRS)
        likeliest = &selection->candidates[selection->count - 1];
    if (likeliest->policy != selection->trial.approved.policy &&
        likeliest->policy != selection->trial.incumbent.policy)
        trial_begin(&selection->trial, likeliest);
}

static int64_t batch_episodes(int64_t evaluation)
{
    return MAX(1, evaluation / BATCHES_IN_EVALUATION);
}

bool trial_goes_on(opsdp_learner *learner, int64_t evaluation)
{
    policy_trial *trial = &learner->selection.trial;
    if (!trial->incumbent.policy)
        return false;
    double episodes = (double)learner->totals.episodes, copies = environment_copies(learner->world);
    double pairs = TRIAL_SHARE * episodes / (2 * fmax(copies, (double)batch_episodes(evaluation)));
    bool due = episodes >= TRIAL_GROWTH * (double)trial->ended_at + TRIAL_GAP * copies &&
               (episodes >= UNSPARED_EPISODES * copies || !closes_with_trial(learner));
    if (trial->challenger.policy &&
        trial->gains.count >= fmin(MOST_PAIRS, fmax(USUAL_PAIRS, pairs)))
        trial_close(trial, learner->totals.episodes);
    else if (!trial->challenger.policy && due)
        challenge(learner);
    return trial->challenger.policy != NULL;
}

batch trial_batch(const opsdp_learner *learner, int64_t evaluation)
{
    const policy_trial *trial = &learner->selection.trial;
    if (trial->waiting.count == 0)
        return (batch){.policy = trial->challenger.policy,
                       .episodes = batch_episodes(evaluation),
                       .paired = true};
    return (batch){.policy = trial->incumbent.policy,
                   .episodes = (int64_t)trial->waiting.count,
                   .paired = true,
                   .repeats = learner->totals.episodes - trial->first,
                   .longest = trial->longest};
}
