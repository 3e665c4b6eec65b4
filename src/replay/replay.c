/* Replay mode: keep every episode, and in turn explore with an optimistic or a reward-free
 * plan, evaluate the greedy policy, and test what the plans assume. */
#include "replay/replay.h"

#include <string.h>

#include "policy/policy.h"
#include "replay/forgetting.h"
#include "replay/pacing.h"
#include "replay/play.h"
#include "replay/reward_free.h"
#include "replay/trial_pacing.h"
#include "replay/worker_play.h"

static opsdp_status calibrate(opsdp_learner *learner, feature_draw draw, opsdp_error *error)
{
    replay_state *replay = learner->state;
    SCRATCH(scratch);
    const state_table **tables = NEW(&scratch, const state_table *, learner->layers);
    TRY(arena_status(&scratch, error));
    for (int32_t layer = 0; layer < learner->layers; layer++)
        tables[layer] = &replay->seen.log.layer[layer].states;
    TRY(learner_calibrate(learner, tables, learner->layers, draw, error));
    replay->calibrated_at = replay_buffer_all_steps(&replay->seen.store);
    if (states_are_continuous(learner, &replay->seen))
        learner->selection.rule = HIGHEST_LOWER_BOUND;
    return OPSDP_OK;
}

/* Observations spread as exploration goes on, so the map is fitted again each time the buffer has
 * grown by half, until a preconditioner depends on its units. */
static bool calibration_is_due(const opsdp_learner *learner)
{
    const replay_state *replay = learner->state;
    if (!strategy_of(learner).planner->reads_table ||
        !feature_needs_data(&learner->world->features) ||
        (double)replay_buffer_all_steps(&replay->seen.store) <=
            CALIBRATION_GROWTH * (double)replay->calibrated_at)
        return false;
    for (int32_t layer = 0; layer < learner->layers; layer++)
        if (learner->preconditioners[layer].count > 0)
            return false;
    return true;
}

static double bonus_scale(const opsdp_learner *learner, random_stream *random)
{
    double shrink = sqrt(LARGE_RUN / ((double)episodes_in_this_world(learner) + 1));
    return ldexp(fmax(LEAST_SHRINK, fmin(shrink, 1)),
                 (int)random_below(random, SCALES) + SMALLEST_SCALE_POWER);
}

opsdp_status replay_plan(opsdp_learner *learner, plan_purpose purpose, bool from_log, plan *made,
                         opsdp_error *error)
{
    strategy chosen = strategy_of(learner);
    random_stream random =
        random_open(learner->options.seed, RANDOM_BONUS, (uint64_t)learner->rounds);
    plan_request request = {purpose,
                            bonus_scale(learner, &random),
                            chosen.trace,
                            .skip_truncated = learner->options.follow < 0,
                            .progress = budget_progress(learner, &learner->totals),
                            .reward_free_share =
                                ((replay_state *)learner->state)->reward_free_share,
                            .from_log = from_log};
    feature_draw greedy = {
        .stretch = STRETCHES[random_below(&random, sizeof STRETCHES / sizeof *STRETCHES)],
        .wide = true};
    if (chosen.redraws)
        TRY(calibrate(learner, purpose == FOR_ACTING ? greedy : USUAL_DRAW, error));
    return chosen.planner->make_plan(learner, &((replay_state *)learner->state)->seen, request,
                                     made, error);
}

static opsdp_status play(opsdp_learner *learner, batch *request, opsdp_error *error)
{
    replay_state *replay = learner->state;
    request->planner = strategy_of(learner).planner;
    request->episodes = MIN(request->episodes, episodes_before_stop(learner));
    int64_t before = learner->totals.steps;
    TRY(play_batch(learner, &replay->seen, &replay->open, request, error));
    reward_free_note(learner, learner->totals.steps - before, request->reward_free);
    const replay_buffer *store = &replay->seen.store;
    if (learner->world->horizon_unknown && !is_endless(learner->goal) && store->steps > 0 &&
        store->ends.longest_ended == 0 && replay->seen.open_rows == 0 &&
        (!has_workers(learner->world) || store->ends.longest == learner_horizon(learner)))
        return BAD_INPUT(error,
                         "no episode has ended by itself within %d steps: give a horizon, the most "
                         "steps in an episode, or say that the task is continuing",
                         store->ends.longest);
    update_span(learner);
    if (request->novel && !strategy_of(learner).approximate)
        replay->steady_since = learner->totals.episodes;
    return OPSDP_OK;
}

static bool can_plan(const opsdp_learner *learner)
{
    return learner->map || !strategy_of(learner).planner->reads_table;
}

static opsdp_status explore(opsdp_learner *learner, opsdp_error *error)
{
    replay_state *replay = learner->state;
    SCOPED_PLAN(fit);
    batch request = {.deviation_period = replay->novel ? 0 : DEVIATION_PERIOD};
    if (can_plan(learner) && learner->without_bonuses) {
        TRY(replay_plan(learner, FOR_ACTING, false, &fit, error));
        request = (batch){.policy = fit.policy, .deviation_period = 1};
    } else if (can_plan(learner)) {
        bool goes_on = has_workers(learner->world) ? workers_keep_their_aim(replay->open.workers)
                                                   : replay->seen.open_rows > 0;
        request.reward_free =
            goes_on ? replay->open.request.reward_free : replay->reward_free_owed > 0;
        TRY(replay_plan(learner, request.reward_free ? FOR_COVERING : FOR_EXPLORING, false, &fit,
                        error));
        request.optimist = &fit;
    }
    request.episodes = exploring_batch(learner, fit.work);
    TRY(play(learner, &request, error));
    replay->novel = request.novel;
    replay->explored = true;
    learner->rounds++;
    learner_note_returns(learner, request.returns);
    return OPSDP_OK;
}

/* Plays a policy, and credits it with the returns. A network's debut that the budget cuts short is
 * still due in the next call. */
static opsdp_status evaluate(opsdp_learner *learner, batch request, opsdp_error *error)
{
    replay_state *replay = learner->state;
    int64_t before = learner->totals.episodes;
    opsdp_policy *policy = policy_share(request.policy);
    bool debut = request.debut;
    int64_t first = replay->seen.store.episodes;
    opsdp_status status = play(learner, &request, error);
    if (status == OPSDP_OK)
        compare_evaluations(learner, policy, &request.returns, first);
    if (status == OPSDP_OK)
        selection_credit(&learner->selection, policy, request.returns, debut);
    opsdp_policy_free(request.policy);
    policy_trial *trial = &learner->selection.trial;
    if (request.paired && status == OPSDP_SIMULATOR_FAILED) /* its seed might fail for ever */
        trial->waiting = (moments){0};
    TRY(status);
    if (request.paired && trial->waiting.count == 0 && learner->totals.episodes > before) {
        trial->first = before;
        trial->longest = request.longest;
    }
    if (request.paired)
        trial_note(trial, request.returns, learner->totals.episodes);
    if (!debut) {
        replay->retried = true;
    } else if (request.returns.count > 0 || request.queued || !replay->seen.learned) {
        replay->entered_at = before;
        replay->explored = replay->retried = false;
    }
    learner_note_returns(learner, request.returns);
    return OPSDP_OK;
}

static opsdp_status enter_greedy(opsdp_learner *learner, int64_t episodes, opsdp_error *error)
{
    SCOPED_PLAN(fit);
    TRY(replay_plan(learner, FOR_ACTING, false, &fit, error));
    /* Workers evaluate later, so the value that they can show is that of the candidates so far. */
    bool later = has_workers(learner->world);
    if (later && learner->selection.count > 0)
        note_value(learner, fit.start_value);
    TRY(evaluate(learner, (batch){.policy = fit.policy, .episodes = episodes, .debut = true},
                 error));
    learner->rounds++;
    if (!later)
        note_value(learner, fit.start_value);
    return OPSDP_OK;
}

/* Gives a candidate another evaluation, so that luck does not keep it ahead. */
static opsdp_status retry(opsdp_learner *learner, const candidate *challenger, int64_t episodes,
                          opsdp_error *error)
{
    return evaluate(learner, (batch){.policy = challenger->policy, .episodes = episodes}, error);
}

/* Plays on in the episodes that an earlier call left open. */
static opsdp_status play_on(opsdp_learner *learner, opsdp_error *error)
{
    const batch *open = &((replay_state *)learner->state)->open.request;
    return open->policy ? evaluate(learner, *open, error) : explore(learner, error);
}

/* Built features are known to be approximate, and others need to be found out only once. */
static bool misfit_test_is_due(const opsdp_learner *learner)
{
    const replay_state *replay = learner->state;
    return !strategy_of(learner).redraws && replay->misfit_step < 0 &&
           replay->seen.store.episodes >= FIRST_MISFIT_TEST &&
           replay_buffer_all_episodes(&replay->seen.store) >= 2 * replay->tested_at;
}

static opsdp_status test_features(opsdp_learner *learner, opsdp_error *error)
{
    replay_state *replay = learner->state;
    int32_t misfit_step;
    TRY(strategy_of(learner).planner->test(learner, &replay->seen, &misfit_step, error));
    replay->tested_at = replay_buffer_all_episodes(&replay->seen.store);
    replay->misfit_step = misfit_step;
    if (misfit_step >= 0) {
        learner->selection.rule = HIGHEST_LOWER_BOUND;
        learner_set_map(learner, feature_map_share(learner->map)); /* W rests on the assumption */
    }
    return OPSDP_OK;
}

/* True if a policy may win without an evaluation. */
static bool trusts_newest(const opsdp_learner *learner)
{
    return learner->selection.rule == NEWEST_UNLESS_BEHIND || !strategy_of(learner).approximate;
}

/* The last fits, and their evaluations until the episodes are spent. */
static opsdp_status close_run(opsdp_learner *learner, opsdp_error *error)
{
    replay_state *replay = learner->state;
    bool playable = can_play(learner) && episodes_before_stop(learner) > 0;
    bool begun = memcmp(&replay->closed, &learner->ceiling, sizeof(budget)) == 0;
    int32_t fits = begun ? MAX(1, replay->closing_fits) : 0;
    if (can_plan(learner) && closing_candidate_is_due(learner, fits)) {
        /* A trial needs the episodes more than a debut that is too short to tell anything. */
        bool tried = playable && closes_with_trial(learner);
        int64_t debut = evaluation_batch(learner);
        if (playable || trusts_newest(learner) || learner->selection.count == 0)
            TRY(enter_greedy(learner, tried && debut <= FEWEST_PAIRS ? 0 : debut, error));
        if (tried)
            challenge(learner);
        replay->closed = learner->ceiling;
        replay->closing_fits = fits + 1;
        return OPSDP_OK;
    }
    if (playable && learner->selection.trial.challenger.policy)
        return evaluate(learner, trial_batch(learner, evaluation_batch(learner)), error);
    if (playable && learner->selection.count > 0)
        return retry(learner, selection_challenger(&learner->selection),
                     (evaluation_batch(learner) + CLOSING_PARTS - 1) / CLOSING_PARTS, error);
    if (playable)
        return explore(learner, error);
    learner->ended = has_budget(learner) ? ENDED_BY_BUDGET : ENDED_BY_RULE;
    return OPSDP_OK;
}

static opsdp_status test_clock(opsdp_learner *learner, opsdp_error *error)
{
    replay_state *replay = learner->state;
    experience *seen = &replay->seen;
    TRY(test_for_clock(&seen->store, seen->time, &seen->clock_found, error));
    replay->timed_at = replay_buffer_all_episodes(&seen->store);
    return OPSDP_OK;
}

opsdp_status replay_review(opsdp_learner *learner, bool *done, opsdp_error *error)
{
    replay_state *replay = learner->state;
    experience *seen = &replay->seen;
    TRY(experience_update(learner, seen, &(bool){false}, error));
    *done = true;
    if (!seen->learned && features_should_be_learned(learner, seen)) {
        seen->learned = true;
        learner->selection.rule = NEWEST_UNLESS_BEHIND;
        replay->misfit_step = -1;
        return OPSDP_OK;
    }
    if (!seen->time.layered && !is_endless(learner->goal) &&
        (double)replay_buffer_all_episodes(&seen->store) >=
            fmax(FIRST_MISFIT_TEST, CLOCK_TEST_GROWTH * (double)replay->timed_at))
        return test_clock(learner, error);
    if (calibration_is_due(learner))
        return calibrate(learner, USUAL_DRAW, error);
    if (misfit_test_is_due(learner))
        return test_features(learner, error);
    *done = false;
    return OPSDP_OK;
}

/* The best policy, if its returns so far meet the target and more would soon settle the matter. */
static const candidate *near_target(const opsdp_learner *learner)
{
    const candidate *winner = selection_winner(&learner->selection);
    bool near = winner && winner->returns.count > 0 && winner->returns.mean >= learner->target &&
                winner->returns.count < MOST_FOR_TARGET;
    return near ? winner : NULL;
}

static opsdp_status advance(opsdp_learner *learner, opsdp_error *error)
{
    replay_state *replay = learner->state;
    if (has_workers(learner->world)) /* they cannot play pairs */
        trial_guard(&learner->selection.trial, NULL);
    if (can_play(learner) && open_batch_goes_on(learner, &replay->seen, &replay->open))
        return play_on(learner, error);
    bool reviewed;
    TRY(replay_review(learner, &reviewed, error));
    if (!reviewed)
        TRY(review_old_episodes(learner, &reviewed, error));
    if (reviewed)
        return OPSDP_OK;
    if (is_closing(learner) || !can_play(learner))
        return close_run(learner, error);
    if (workers_are_evaluating(replay->open.workers))
        return explore(learner, error);
    if (trial_goes_on(learner, evaluation_batch(learner)))
        return evaluate(learner, trial_batch(learner, evaluation_batch(learner)), error);
    const candidate *hopeful = near_target(learner);
    /* A round of evaluation takes an episode's time however few workers play in it. */
    int32_t fewest = has_workers(learner->world) ? environment_copies(learner->world) : 1;
    if (hopeful)
        return retry(learner, hopeful, MAX(fewest, (int64_t)ceil(hopeful->returns.count / 2)),
                     error);
    const candidate *doubtful = replay->retried ? NULL : selection_doubtful(&learner->selection);
    if (doubtful)
        return retry(learner, doubtful, evaluation_batch(learner), error);
    if (can_plan(learner) && evaluation_is_due(learner))
        return enter_greedy(learner, evaluation_batch(learner), error);
    return explore(learner, error);
}

opsdp_status replay_rest(opsdp_learner *learner, opsdp_error *error)
{
    replay_state *replay = learner->state;
    opsdp_status status = workers_rest(learner, &replay->seen, &replay->open, error);
    update_span(learner);
    return status;
}

const learning_mode replay_mode = {"replay", replay_create,    replay_destroy,
                                   advance,  replay_serialise, replay_describe};
