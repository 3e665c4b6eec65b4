/* Replay mode: keep every episode, and in turn explore with an optimistic fit, try out the greedy
 * fit, and check whether the features fit. */
#include <stdlib.h>
#include <string.h>

#include "core/knob.h"
#include "features/calibrate.h"
#include "learn/audit.h"
#include "learn/explore.h"
#include "policy/policy.h"

typedef struct replay_state {
    episode_log log;
    bool novel;            /* the latest batch met something new */
    bool explored;         /* since the latest entrant */
    int32_t misfit_step;   /* where the check found that returns do not fit, or -1 */
    int64_t entered_at;    /* episodes before the latest entrant's trial */
    int64_t audited_at;    /* episodes in the log at the latest audit */
    int64_t calibrated_at; /* steps in the log when the map was fitted */
    budget closed;         /* the ceilings for which the last fit has been made */

    /* The stopping rule: the value has stayed near `steady_value` since `steady_since` episodes. */
    double steady_value;
    int64_t steady_since;
    int64_t stop_at; /* episodes at which the run ends, once the rule has fired; else 0 */
} replay_state;

static bool is_approximate(const opsdp_learner *learner)
{
    return learner->field.rule == HIGHEST_LOWER_BOUND;
}

static bool is_sweeping(const opsdp_learner *learner)
{
    return is_approximate(learner) && learner->layers == 1 && learner_horizon(learner) > 50 &&
           learner->world->features.kind != OPSDP_ONE_HOT;
}

static double follow_of(const opsdp_learner *learner)
{
    if (learner->options.follow >= 0)
        return learner->options.follow;
    return is_approximate(learner) ? K("follow", 0.9) : 0;
}

static opsdp_status calibrate(opsdp_learner *learner, int32_t stretch, opsdp_error *error);

static opsdp_status fit_log(opsdp_learner *learner, refit_purpose purpose, refit *fit,
                            int32_t *stretch, opsdp_error *error)
{
    replay_state *replay = learner->state;
    random_stream random =
        random_open(learner->options.seed, RANDOM_BONUS, (uint64_t)learner->rounds);
    double scale = ldexp(1, (int)K("smin", -3) + (int)random_below(&random, (int)K("scales", 6)));
    const entrant *winner = contest_winner(&learner->field);
    *stretch = winner && K("adapt", 1) ? winner->stretch : 0;
    if (feature_is_built(&learner->world->features)) {
        if (purpose == FOR_ACTING)
            *stretch += (int32_t)random_below(&random, 3) - 1;
        *stretch = MAX(-K("most", 2), MIN(*stretch, K("most", 2)));
        TRY(calibrate(learner, *stretch, error));
    }
    refit_settings settings = {purpose, scale, follow_of(learner), learner->options.follow < 0,
                               is_sweeping(learner)};
    return refit_run(learner, &replay->log, &settings, fit, error);
}

static int64_t share_of_episodes(const opsdp_learner *learner, double share)
{
    return MAX(1, (int64_t)(share * (double)learner->totals.episodes));
}

static opsdp_status play(opsdp_learner *learner, batch *request, opsdp_error *error)
{
    replay_state *replay = learner->state;
    if (replay->stop_at > 0 && !learner->ceiling.episodes && !learner->ceiling.steps)
        request->episodes =
            MIN(request->episodes, MAX(1, replay->stop_at - learner->totals.episodes));
    TRY(play_batch(learner, &replay->log, request, error));
    if (request->novel && !is_approximate(learner))
        replay->steady_since = learner->totals.episodes;
    return OPSDP_OK;
}

/* After something new, refit as soon as the refit's own cost allows; else after some growth. */
static int64_t batch_size(const opsdp_learner *learner, double work)
{
    const replay_state *replay = learner->state;
    double length = ((double)replay->log.steps + 1) / ((double)replay->log.episodes + 1);
    double to_repay = work / K("w0", 2000) / length;
    double growth = (double)share_of_episodes(learner, is_approximate(learner) ? K("agrow", 0.05)
                                                                               : K("grow", 0.05));
    return MAX(1, (int64_t)fmin(growth, fmax(to_repay, replay->novel ? 0 : 1e5 / length)));
}

static opsdp_status explore(opsdp_learner *learner, int64_t most, opsdp_error *error)
{
    replay_state *replay = learner->state;
    SCOPED_REFIT(fit);
    batch request = {.episodes = 1, .deviates = learner->without_bonuses};
    if (learner->map) {
        int32_t stretch;
        TRY(fit_log(learner, learner->without_bonuses ? FOR_ACTING : FOR_EXPLORING, &fit, &stretch,
                    error));
        request.optimist = fit.policy ? NULL : &fit;
        request.policy = fit.policy;
        request.episodes = MIN(most, batch_size(learner, fit.work));
    }
    TRY(play(learner, &request, error));
    if (K("dbg", 0) > 1) /*DBG*/
        printf(" %.0f", request.returns.mean);
    replay->novel = request.novel;
    replay->explored = true;
    learner->rounds++;
    learner_note_returns(learner, request.returns);
    return OPSDP_OK;
}

static int64_t trial_size(const opsdp_learner *learner)
{
    return MAX(share_of_episodes(learner, K("trial", 0.02)),
               is_approximate(learner) ? (int)K("mintrial", 1) : 1);
}

static void note_value(opsdp_learner *learner, double fitted)
{
    replay_state *replay = learner->state;
    const moments *returns = &contest_winner(&learner->field)->returns;
    double value = is_approximate(learner) ? returns->mean : fitted;
    double deviation = sqrt(returns->squares / fmax(returns->count, 1));
    double tolerance = 0.01 * fmax(fabs(value), deviation);
    if (is_approximate(learner))
        tolerance += 2 * deviation / sqrt(fmax(returns->count, 1));
    if (fabs(value - replay->steady_value) > tolerance) {
        replay->steady_value = value;
        replay->steady_since = learner->totals.episodes;
    }
}

/* Fits a greedy policy, and enters it with the returns of `episodes` episodes. */
static opsdp_status enter_greedy(opsdp_learner *learner, int64_t episodes, opsdp_error *error)
{
    replay_state *replay = learner->state;
    SCOPED_REFIT(fit);
    int32_t stretch;
    TRY(fit_log(learner, FOR_ACTING, &fit, &stretch, error));
    if (K("dbg", 0)) { /*DBG*/
        opsdp_estimate e;
        opsdp_evaluate(learner->problem, fit.policy, 20, &learner->options, &e, NULL);
        printf(" [%ld:%.0f s%d]", learner->totals.steps / 1000, e.estimate, stretch);
    }
    int64_t before = learner->totals.episodes;
    batch request = {.policy = fit.policy, .episodes = episodes};
    if (episodes > 0)
        TRY(play(learner, &request, error));
    contest_enter(&learner->field, (entrant){policy_share(fit.policy), request.returns, stretch});
    replay->entered_at = before;
    replay->explored = false;
    learner->rounds++;
    learner_note_returns(learner, request.returns);
    note_value(learner, fit.start_value);
    return OPSDP_OK;
}

static opsdp_status retry(opsdp_learner *learner, entrant *challenger, int64_t episodes,
                          opsdp_error *error)
{
    batch request = {.policy = challenger->policy, .episodes = episodes};
    TRY(play(learner, &request, error));
    moments_merge(&challenger->returns, &request.returns);
    learner_note_returns(learner, request.returns);
    return OPSDP_OK;
}

static opsdp_status audit(opsdp_learner *learner, opsdp_error *error)
{
    replay_state *replay = learner->state;
    int32_t misfit_step;
    TRY(audit_log(learner, &replay->log, is_sweeping(learner), &misfit_step, error));
    replay->audited_at = replay->log.episodes;
    replay->misfit_step = misfit_step;
    if (misfit_step >= 0) {
        learner->field.rule = HIGHEST_LOWER_BOUND;
        learner_set_map(learner, feature_map_share(learner->map)); /* W rests on the assumption */
    }
    return OPSDP_OK;
}

/* Observations spread as exploration goes on, so the map is fitted again each time the log has
 * grown by half, until a preconditioner depends on its units. */
static bool calibration_is_due(const opsdp_learner *learner)
{
    const replay_state *replay = learner->state;
    if (!feature_needs_data(&learner->world->features) ||
        (double)replay->log.steps <= K("recal", 1.5) * (double)replay->calibrated_at)
        return false;
    for (int32_t layer = 0; layer < learner->layers; layer++)
        if (learner->preconditioners[layer].count > 0)
            return false;
    return true;
}

static opsdp_status calibrate(opsdp_learner *learner, int32_t stretch, opsdp_error *error)
{
    replay_state *replay = learner->state;
    SCRATCH(scratch);
    const state_table **tables = NEW(&scratch, const state_table *, learner->layers);
    TRY(arena_status(&scratch, error));
    for (int32_t layer = 0; layer < learner->layers; layer++)
        tables[layer] = &replay->log.layer[layer].states;
    TRY(learner_calibrate(learner, tables, learner->layers, pow(K("step", 1.4), stretch), error));
    replay->calibrated_at = replay->log.steps;
    return OPSDP_OK;
}

static bool has_settled(const opsdp_learner *learner)
{
    const replay_state *replay = learner->state;
    const sample_totals *totals = &learner->totals;
    bool built = feature_is_built(&learner->world->features);
    bool enough = totals->episodes >= 2000 ||
                  (totals->steps >= (built ? 30000 : 200000) && totals->episodes >= 20);
    return enough && totals->episodes >= 2 * replay->steady_since;
}

static bool is_too_long(const opsdp_learner *learner)
{
    bool built = feature_is_built(&learner->world->features);
    return learner->totals.episodes >= 100000 ||
           learner->totals.steps >= (built ? 100000 : 5000000);
}

/* Episodes of the usual length that remain before the run's closing share, which belongs to the
 * last fit's trial. */
static double episodes_until_closing(const opsdp_learner *learner, double closing)
{
    const budget *ceiling = &learner->ceiling;
    const sample_totals *totals = &learner->totals;
    double left = INFINITY;
    if (ceiling->episodes)
        left = (double)(ceiling->episodes - totals->episodes) -
               floor(closing * (double)(ceiling->episodes - ceiling->episodes_before));
    if (ceiling->steps) {
        double steps = (double)(ceiling->steps - totals->steps) -
                       closing * (double)(ceiling->steps - ceiling->steps_before);
        left = fmin(left, steps * ((double)totals->episodes + 1) / ((double)totals->steps + 1));
    }
    return left;
}

static opsdp_status close_run(opsdp_learner *learner, bool by_rule, opsdp_error *error)
{
    replay_state *replay = learner->state;
    bool playable = can_play(learner) && !(by_rule && learner->totals.episodes >= replay->stop_at);
    if (learner->map && memcmp(&replay->closed, &learner->ceiling, sizeof(budget)) != 0) {
        if (playable || !is_approximate(learner) || learner->field.count == 0)
            TRY(enter_greedy(learner, playable ? 1 : 0, error));
        replay->closed = learner->ceiling;
        return OPSDP_OK;
    }
    if (playable && learner->field.count > 0)
        return retry(learner, contest_challenger(&learner->field),
                     share_of_episodes(learner, 0.005), error);
    if (playable)
        return explore(learner, 1, error);
    learner->ended = by_rule ? ENDED_BY_RULE : ENDED_BY_BUDGET;
    return OPSDP_OK;
}

static opsdp_status advance(opsdp_learner *learner, opsdp_error *error)
{
    replay_state *replay = learner->state;
    bool approximate = is_approximate(learner);
    if (calibration_is_due(learner))
        return calibrate(learner, 0, error);
    if (!approximate && replay->log.episodes >= MAX(16, 2 * replay->audited_at))
        return audit(learner, error);

    double closing = approximate ? K("aclose", 0.15) : K("close", 0.04);
    bool by_rule = !learner->ceiling.episodes && !learner->ceiling.steps;
    if (!by_rule)
        replay->stop_at = 0;
    else if (replay->stop_at == 0 && (has_settled(learner) || is_too_long(learner)))
        replay->stop_at = learner->totals.episodes + share_of_episodes(learner, closing);
    double room = episodes_until_closing(learner, closing);
    if (replay->stop_at > 0 || room <= 0 || !can_play(learner))
        return close_run(learner, by_rule, error);

    if (approximate && !replay->explored && learner->field.count > 1) {
        entrant *challenger = contest_challenger(&learner->field);
        if (challenger == &learner->field.entrants[learner->field.count - 1] &&
            challenger->returns.count < K("cap", 3) * (double)trial_size(learner) &&
            challenger->returns.count > 0)
            return retry(learner, challenger, trial_size(learner), error);
    }
    double growth = approximate ? K("aenter", 1.1) : K("enter", 1.25);
    if (learner->map && replay->explored &&
        (double)learner->totals.episodes >=
            growth * (double)replay->entered_at + (approximate ? K("agap", 3) : 8))
        return enter_greedy(learner, trial_size(learner), error);
    return explore(learner, (int64_t)fmin(ceil(room), 1e15), error);
}

static opsdp_status create(opsdp_learner *learner, opsdp_error *error)
{
    replay_state *replay = learner->state = calloc(1, sizeof *replay);
    if (!replay)
        return NO_MEMORY(error);
    replay->misfit_step = -1;
    replay->closed.episodes_before = 1; /* matches no budget of a new learner */
    learner->field.rule =
        feature_is_built(&learner->world->features) ? HIGHEST_LOWER_BOUND : NEWEST_UNLESS_BEATEN;
    TRY(log_open(&replay->log, learner->world, error));
    learner->layers = replay->log.layers;
    return OPSDP_OK;
}

static void destroy(opsdp_learner *learner)
{
    log_free(&((replay_state *)learner->state)->log);
    free(learner->state);
}

static opsdp_status transfer(opsdp_learner *learner, archive *file)
{
    replay_state *replay = learner->state;
    int64_t *counts[] = {&replay->entered_at,
                         &replay->audited_at,
                         &replay->calibrated_at,
                         &replay->steady_since,
                         &replay->stop_at,
                         &replay->closed.episodes,
                         &replay->closed.steps,
                         &replay->closed.episodes_before,
                         &replay->closed.steps_before};
    for (size_t i = 0; i < sizeof counts / sizeof *counts; i++)
        TRY(archive_count(file, counts[i]));
    TRY(archive_flag(file, &replay->novel));
    TRY(archive_flag(file, &replay->explored));
    TRY(archive_int(file, &replay->misfit_step, -1, learner_horizon(learner) - 1));
    TRY(archive_reals(file, &replay->steady_value, 1));
    TRY(log_transfer(&replay->log, &learner->world->features, file));
    return learner->map || replay->calibrated_at == 0 ? OPSDP_OK : archive_damaged(file);
}

static bool describe(const opsdp_learner *learner, json_t *report)
{
    const replay_state *replay = learner->state;
    SCRATCH(scratch);
    int64_t *distinct = NEW(&scratch, int64_t, learner_horizon(learner));
    if (!distinct || log_coverage(&replay->log, distinct, NULL) != OPSDP_OK)
        return false;
    json_t *coverage = json_array();
    int failed = json_object_set_new(report, "coverage", coverage);
    int64_t dimension = learner->map && learner->map->spec.kind != OPSDP_ONE_HOT
                            ? feature_dimension(learner->map)
                            : INT64_MAX;
    for (int32_t step = 0; !failed && step < learner_horizon(learner); step++)
        failed = json_array_append_new(coverage, json_integer(MIN(distinct[step], dimension)));
    failed |= json_object_set_new(report, "follow", json_real(follow_of(learner)));
    if (learner->ended == ENDED_BY_RULE)
        failed |= json_object_set_new(
            report, "stop_reason",
            json_string(is_too_long(learner)
                            ? "the longest run without a budget was reached; give one to go on"
                            : "the episodes had doubled since anything new was met, or the "
                              "policy's estimated value had moved by 1%"));
    return !failed &&
           (replay->misfit_step < 0 ||
            report_warning(
                report, replay->misfit_step,
                "the features do not fit: returns from step %d on are not linear in them, "
                "so the policy may fall short of the best one",
                replay->misfit_step));
}

const learning_mode replay_mode = {"replay", create, destroy, advance, transfer, describe};
