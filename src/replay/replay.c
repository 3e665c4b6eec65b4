/* Replay mode: keep every episode, and in turn explore with an optimistic fit, try out the greedy
 * fit, and check whether the features fit. */
#include "replay/replay.h"

#include <string.h>

#include "policy/policy.h"
#include "replay/pacing.h"
#include "replay/planners/replay_misfit.h"
#include "replay/play.h"

enum {
    LONG_HORIZON = 50,      /* past this, approximate features are fitted by sweeps */
    LARGE_RUN = 2000,       /* episodes */
    FIRST_MISFIT_TEST = 16, /* episodes */
    CONTINUOUS_AFTER = 500, /* steps in which hardly a state has come twice */
    /* Once nothing is new, bonuses leave poor actions too rare for the check to judge. */
    DEVIATION_PERIOD = 3
};

static bool can_sweep(const opsdp_learner *learner)
{
    return learner->layers == 1 && learner_horizon(learner) > LONG_HORIZON &&
           learner->world->features.kind != OPSDP_ONE_HOT;
}

static bool is_sweeping(const opsdp_learner *learner)
{
    return is_approximate(learner) && can_sweep(learner);
}

static opsdp_status calibrate(opsdp_learner *learner, feature_draw draw, opsdp_error *error)
{
    replay_state *replay = learner->state;
    SCRATCH(scratch);
    const state_table **tables = NEW(&scratch, const state_table *, learner->layers);
    TRY(arena_status(&scratch, error));
    for (int32_t layer = 0; layer < learner->layers; layer++)
        tables[layer] = &replay->log.layer[layer].states;
    TRY(learner_calibrate(learner, tables, learner->layers, draw, error));
    replay->calibrated_at = replay->log.steps;
    if (can_sweep(learner) && replay->log.steps >= CONTINUOUS_AFTER &&
        states_count(tables[0]) > 0.9 * (double)replay->log.steps)
        learner->selection.rule = HIGHEST_LOWER_BOUND;
    return OPSDP_OK;
}

/* Observations spread as exploration goes on, so the map is fitted again each time the log has
 * grown by half, until a preconditioner depends on its units. */
static bool calibration_is_due(const opsdp_learner *learner)
{
    const replay_state *replay = learner->state;
    if (!feature_needs_data(&learner->world->features) ||
        2 * replay->log.steps <= 3 * replay->calibrated_at)
        return false;
    for (int32_t layer = 0; layer < learner->layers; layer++)
        if (learner->preconditioners[layer].count > 0)
            return false;
    return true;
}

/* No one scale of bonus suits all problems, so each refit draws its own, from 1/8, 1/4 ... 4. Late
 * batches are so large that each overshoots what its bonuses ask for, so the scales then shrink,
 * by up to 8. */
static double bonus_scale(const opsdp_learner *learner, random_stream *random)
{
    double shrink = sqrt(LARGE_RUN / ((double)learner->totals.episodes + 1));
    return ldexp(fmax(0.125, fmin(shrink, 1)), (int)random_below(random, 6) - 3);
}

/* Built features are drawn anew for each refit. Greedy fits are few, and so can afford more
 * features. They vary their bandwidth, for the evaluations to choose among. */
static opsdp_status fit_log(opsdp_learner *learner, refit_purpose purpose, refit *fit,
                            opsdp_error *error)
{
    const double stretches[] = {0.5, 1, 1.5};
    random_stream random =
        random_open(learner->options.seed, RANDOM_BONUS, (uint64_t)learner->rounds);
    refit_settings settings = {.purpose = purpose,
                               .scale = bonus_scale(learner, &random),
                               .follow = follow_of(learner),
                               .skip_truncated = learner->options.follow < 0,
                               .sweeping = is_sweeping(learner)};
    feature_draw greedy = {.stretch = stretches[random_below(&random, 3)], .wide = true};
    if (feature_is_built(&learner->world->features))
        TRY(calibrate(learner, purpose == FOR_ACTING ? greedy : USUAL_DRAW, error));
    return refit_run(learner, &((replay_state *)learner->state)->log, &settings, fit, error);
}

static opsdp_status play(opsdp_learner *learner, batch *request, opsdp_error *error)
{
    replay_state *replay = learner->state;
    request->episodes = MIN(request->episodes, episodes_before_stop(learner));
    TRY(play_batch(learner, &replay->log, request, error));
    update_span(learner);
    if (request->novel && !is_approximate(learner))
        replay->steady_since = learner->totals.episodes;
    return OPSDP_OK;
}

static opsdp_status explore(opsdp_learner *learner, opsdp_error *error)
{
    replay_state *replay = learner->state;
    SCOPED_REFIT(fit);
    batch request = {.deviation_period = replay->novel ? 0 : DEVIATION_PERIOD};
    if (learner->map && learner->without_bonuses) {
        TRY(fit_log(learner, FOR_ACTING, &fit, error));
        request = (batch){.policy = fit.policy, .deviation_period = 1};
    } else if (learner->map) {
        TRY(fit_log(learner, FOR_EXPLORING, &fit, error));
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

/* Fits a greedy policy, and enters it with the returns of an evaluation. */
static opsdp_status enter_greedy(opsdp_learner *learner, opsdp_error *error)
{
    replay_state *replay = learner->state;
    SCOPED_REFIT(fit);
    TRY(fit_log(learner, FOR_ACTING, &fit, error));
    int64_t before = learner->totals.episodes;
    batch request = {.policy = fit.policy, .episodes = evaluation_batch(learner)};
    TRY(play(learner, &request, error));
    selection_enter(&learner->selection, (candidate){policy_share(fit.policy), request.returns});
    replay->entered_at = before;
    replay->explored = replay->retried = false;
    learner->rounds++;
    learner_note_returns(learner, request.returns);
    note_value(learner, fit.start_value);
    return OPSDP_OK;
}

/* Gives the most promising candidate another evaluation, so that luck does not keep it ahead. */
static opsdp_status retry(opsdp_learner *learner, int64_t episodes, opsdp_error *error)
{
    candidate *challenger = selection_challenger(&learner->selection);
    batch request = {.policy = challenger->policy, .episodes = episodes};
    TRY(play(learner, &request, error));
    moments_merge(&challenger->returns, &request.returns);
    ((replay_state *)learner->state)->retried = true;
    learner_note_returns(learner, request.returns);
    return OPSDP_OK;
}

/* Built features are known to be approximate, and others need to be found out only once. */
static bool misfit_test_is_due(const opsdp_learner *learner)
{
    const replay_state *replay = learner->state;
    return !feature_is_built(&learner->world->features) && replay->misfit_step < 0 &&
           replay->log.episodes >= MAX(FIRST_MISFIT_TEST, 2 * replay->tested_at);
}

static opsdp_status test_features(opsdp_learner *learner, opsdp_error *error)
{
    replay_state *replay = learner->state;
    int32_t misfit_step;
    TRY(test_replay_buffer(learner, &replay->log, is_sweeping(learner), &misfit_step, error));
    replay->tested_at = replay->log.episodes;
    replay->misfit_step = misfit_step;
    if (misfit_step >= 0) {
        learner->selection.rule = HIGHEST_LOWER_BOUND;
        learner_set_map(learner, feature_map_share(learner->map)); /* W rests on the assumption */
    }
    return OPSDP_OK;
}

/* One last fit, and then evaluations until the episodes are spent. */
static opsdp_status close_run(opsdp_learner *learner, opsdp_error *error)
{
    replay_state *replay = learner->state;
    bool playable = can_play(learner) && episodes_before_stop(learner) > 0;
    if (learner->map && memcmp(&replay->closed, &learner->ceiling, sizeof(budget)) != 0) {
        if (playable || !is_approximate(learner) || learner->selection.count == 0)
            TRY(enter_greedy(learner, error));
        replay->closed = learner->ceiling;
        return OPSDP_OK;
    }
    if (playable && learner->selection.count > 0)
        return retry(learner, (evaluation_batch(learner) + 3) / 4, error);
    if (playable)
        return explore(learner, error);
    learner->ended = has_budget(learner) ? ENDED_BY_BUDGET : ENDED_BY_RULE;
    return OPSDP_OK;
}

static opsdp_status advance(opsdp_learner *learner, opsdp_error *error)
{
    const replay_state *replay = learner->state;
    if (calibration_is_due(learner))
        return calibrate(learner, USUAL_DRAW, error);
    if (misfit_test_is_due(learner))
        return test_features(learner, error);
    if (is_closing(learner) || !can_play(learner))
        return close_run(learner, error);
    if (is_approximate(learner) && learner->selection.count > 1 && !replay->retried)
        return retry(learner, evaluation_batch(learner), error);
    if (learner->map && evaluation_is_due(learner))
        return enter_greedy(learner, error);
    return explore(learner, error);
}

const learning_mode replay_mode = {"replay", replay_create,    replay_destroy,
                                   advance,  replay_serialise, replay_describe};
