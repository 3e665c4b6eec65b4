/* The public learner: making it, running its stages, and taking its policy. */
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#include "core/file.h"
#include "core/linalg.h"
#include "features/map.h"
#include "learner/fronts.h"
#include "opsdp/episodes.h"
#include "paper/paper_state.h"
#include "policy/baseline_policy.h"
#include "replay/logs.h"
#include "replay/replay.h"
#include "replay/verdict.h"
#include "run/options.h"

/* By default a checkpoint is written this often, or less often if that would take more than this
 * share of the run. */
static const double CHECKPOINT_SECONDS = 10, CHECKPOINT_SHARE = 0.05;

static opsdp_status check_memory(const opsdp_learner *learner, opsdp_error *error)
{
    const feature_spec *spec = &learner->world->features;
    if (learner->mode == &paper_mode)
        return BAD_INPUT(error, "memory needs learned features, and paper mode keeps them fixed. "
                                "Use replay mode");
    if (spec->table || spec->kind == OPSDP_GENERAL ||
        (learner->options.feature_choice == OPSDP_KEEP_FEATURES && spec->kind != OPSDP_LEARNED))
        return BAD_INPUT(error, "memory needs features that are learned from the observations, and "
                                "this problem's are fixed: leave out the features, or memory");
    return OPSDP_OK;
}

static opsdp_status check_mode(const opsdp_learner *learner, opsdp_error *error)
{
    bool learns = learner->options.feature_choice == OPSDP_LEARN_FEATURES;
    if (learns && learner->world->features.kind == OPSDP_GENERAL)
        return BAD_INPUT(error, "features are learned from numbers that describe a state, and this "
                                "problem has a vector for each action: keep its own features");
    bool fixed = learner->options.feature_choice == OPSDP_KEEP_FEATURES &&
                 learner->world->features.kind != OPSDP_LEARNED;
    if (learner->world->parts.count > 0 && (fixed || learner->mode == &paper_mode))
        return BAD_INPUT(error,
                         "%s a list of actions, and this problem's have parts. Use replay mode "
                         "with learned features, or list the actions",
                         fixed ? "fixed features need" : "paper mode needs");
    if (learner->mode != &paper_mode)
        return OPSDP_OK;
    if (has_workers(learner->world))
        return BAD_INPUT(error, "paper mode cannot use workers: use replay mode, or a vector");
    if (is_endless(learner->goal))
        return BAD_INPUT(
            error, "paper mode cannot serve a continuing or discounted task: the paper's algorithm "
                   "fits one policy for each step of a finite horizon. Use replay mode");
    if (learns)
        return BAD_INPUT(error, "paper mode cannot learn features: the paper's algorithm needs "
                                "them fixed. Use replay mode");
    if (learner->world->horizon_unknown)
        return BAD_INPUT(error, "paper mode needs a horizon, the most steps in an episode");
    return OPSDP_OK;
}

/* The policy that corrects nothing is handed over until another is shown to be better. */
static opsdp_status guard_baseline(opsdp_learner *learner, opsdp_error *error)
{
    if (learner->mode == &paper_mode || learner->options.memory)
        return BAD_INPUT(error, "a baseline cannot be combined with %s",
                         learner->options.memory ? "memory" : "paper mode");
    opsdp_policy *follower;
    TRY(policy_before_learning(learner->world, &follower, error));
    policy_follow_baseline(follower);
    follower->objective = learner->goal;
    trial_guard(&learner->selection.trial, follower);
    opsdp_policy_free(follower);
    return OPSDP_OK;
}

static opsdp_status set_up(opsdp_learner *learner, const char *checkpoint, opsdp_error *error)
{
    const opsdp_options *options = &learner->options;
    double discount =
        options->discount > 0 || options->continuing ? options->discount : learner->world->discount;
    learner->goal = (objective){options->continuing && discount == 0, discount};
    learner->target = learner->loss = NAN;
    learner->repeat_from = NO_REPEAT;
    learner->totals = totals_before_playing(learner->world);
    if (options->rewards_bounded) {
        totals_note_reward(&learner->totals, options->reward_low);
        totals_note_reward(&learner->totals, options->reward_high);
    }
    if (learner->world->baseline)
        TRY(guard_baseline(learner, error));
    TRY(check_mode(learner, error));
    if (options->capacity > 0 && has_workers(learner->world))
        return BAD_INPUT(error, "a capacity cannot be used with workers: old episodes are dropped "
                                "only while none is under way");
    if (options->memory || learner->mode == &paper_mode)
        TRY(lens_check_none(&learner->world->lens, options->memory ? "memory" : "paper mode",
                            error));
    if (options->memory)
        TRY(check_memory(learner, error));
    if (checkpoint) {
        learner->options.checkpoint = strdup(checkpoint);
        if (!learner->options.checkpoint)
            return NO_MEMORY(error);
    }
    TRY(learner->mode->create(learner, error));
    TRY(learner_set_layers(learner, learner->layers, error));
    if (feature_needs_data(&learner->world->features) || learner->world->parts.count > 0)
        return OPSDP_OK;
    return learner_calibrate(learner, NULL, 0, USUAL_DRAW, error);
}

opsdp_status opsdp_learner_create(const opsdp_problem *problem, const opsdp_options *options,
                                  opsdp_learner **learner, opsdp_error *error)
{
    opsdp_options settings;
    TRY(options_adopt(options, &settings, error));
    opsdp_learner *made = malloc(sizeof *made);
    if (!made)
        return NO_MEMORY(error);
    *made = (opsdp_learner){.problem = problem,
                            .world = problem_environment(problem),
                            .options = settings,
                            .mode = settings.mode == OPSDP_PAPER ? &paper_mode : &replay_mode};
    made->options.checkpoint = NULL;
    opsdp_status status = set_up(made, settings.checkpoint, error);
    if (status == OPSDP_OK)
        *learner = made;
    else
        opsdp_learner_free(made);
    return status;
}

void opsdp_learner_free(opsdp_learner *learner)
{
    if (!learner)
        return;
    if (learner->state)
        learner->mode->destroy(learner);
    for (int32_t layer = 0; learner->preconditioners && layer < learner->layers; layer++)
        ellipsoid_free(&learner->preconditioners[layer]);
    free(learner->preconditioners);
    feature_map_release(learner->map);
    selection_free(&learner->selection);
    free(learner->history.points);
    free((char *)learner->options.checkpoint);
    free(learner);
}

void learner_join(opsdp_learner *learner, const cluster *ranks)
{
    learner->ranks = ranks;
}

bool learner_owes_fit(const opsdp_learner *learner)
{
    return learner->mode == &replay_mode && replay_log_is_unfitted(learner);
}

static bool report_progress(void *context)
{
    const opsdp_learner *learner = context;
    const curve *history = &learner->history;
    int64_t under_way = learner->source ? learner->source->episodes_done : 0;
    const candidate *winner = selection_winner(&learner->selection);
    opsdp_progress progress = {learner->totals.episodes + under_way,
                               learner->totals.steps,
                               learner->rounds,
                               curve_latest_return(history),
                               winner ? moments_mean(&winner->returns) : NAN,
                               learner->loss};
    return learner->options.progress(learner->options.progress_context, &progress);
}

static bool keeps_checkpoints(const opsdp_learner *learner)
{
    return learner->options.checkpoint && (!learner->ranks || learner->ranks->rank == 0);
}

static opsdp_status tell_companion(const opsdp_learner *learner, const char *checkpoint,
                                   size_t size, opsdp_error *error)
{
    bool agreed =
        !learner->companion || learner->companion(learner->companion_context, checkpoint, size);
    return agreed ? OPSDP_OK : watch_stop(error);
}

static opsdp_status write_checkpoint(const opsdp_learner *learner, opsdp_error *error)
{
    SCRATCH_BUFFER(bytes);
    TRY(checkpoint_write(learner, &bytes, error));
    TRY(tell_companion(learner, bytes.data, bytes.size, error));
    return file_replace(learner->options.checkpoint, bytes.data, bytes.size, error);
}

static opsdp_status run_stages(opsdp_learner *learner, opsdp_error *error)
{
    watch *caller = learner->source->workers->caller;
    double every = learner->options.checkpoint_every;
    double due = seconds_now() + (every < 0 ? CHECKPOINT_SECONDS : every);
    for (;;) {
        TRY(watch_check(caller, error));
        TRY(curve_reserve(&learner->history, error));
        if (learner_owes_fit(learner))
            TRY(replay_fit_log(learner, error));
        else if (target_is_met(learner))
            learner->ended = ENDED_BY_TARGET;
        else
            TRY(learner->mode->advance(learner, error));
        TRY(tell_companion(learner, NULL, 0, error));
        if (learner->ended)
            return OPSDP_OK;
        double start = seconds_now();
        if (!keeps_checkpoints(learner) || start < due)
            continue;
        TRY(write_checkpoint(learner, error));
        double end = seconds_now();
        due =
            end + (every < 0 ? fmax(CHECKPOINT_SECONDS, (end - start) / CHECKPOINT_SHARE) : every);
    }
}

/* Does the work of one public call, with its threads and its last checkpoint. */
static opsdp_status run_call(opsdp_learner *learner,
                             opsdp_status (*work)(opsdp_learner *, opsdp_error *),
                             opsdp_error *error)
{
    SERIAL_BLAS();
    watch caller = {learner->options.progress ? report_progress : NULL, learner,
                    .deferred = learner->ranks != NULL};
    SCOPED_POOL(workers, learner->options.threads, &caller);
    sampler source = {learner->world, learner->options.seed, &workers, learner->ranks, 0};
    learner->source = &source;
    opsdp_status status = tell_companion(learner, NULL, 0, error);
    if (status == OPSDP_OK)
        status = work(learner, error);
    if (has_workers(learner->world)) {
        opsdp_status rested = replay_rest(learner, status == OPSDP_OK ? error : NULL);
        status = status == OPSDP_OK ? rested : status;
    }
    if (status == OPSDP_OK && learner->mode == &replay_mode)
        status = replay_test_for_hidden_state(learner, error);
    if (status == OPSDP_OK && learner->options.progress)
        report_progress(learner);
    learner->source = NULL;

    if (status != OPSDP_OK)
        learner->ended = status == OPSDP_STOPPED ? ENDED_BY_CALLER : ENDED_BY_ERROR;
    if (learner->ended != ENDED_BY_ERROR && keeps_checkpoints(learner))
        TRY(write_checkpoint(learner, error));
    return status;
}

opsdp_status opsdp_learn(opsdp_learner *learner, int64_t episodes, int64_t steps,
                         opsdp_error *error)
{
    if (episodes < 0 || steps < 0)
        return BAD_INPUT(error, "a ceiling on episodes or steps cannot be negative: %" PRId64,
                         MIN(episodes, steps));
    if (learner->world->offline)
        return BAD_INPUT(error,
                         "there is no simulator to play: this problem has logged episodes only");
    if (learner->ranks && has_workers(learner->world))
        return BAD_INPUT(error,
                         "workers serve one learner, which cannot also be spread over ranks");
    if (keeps_checkpoints(learner))
        TRY(file_check_writable(learner->options.checkpoint, error));
    episodes = MIN(episodes, MOST_COUNT);
    steps = MIN(steps, MOST_COUNT);
    if (episodes != learner->ceiling.episodes || steps != learner->ceiling.steps)
        learner->ceiling =
            (budget){episodes, steps, learner->totals.episodes, learner->totals.steps};
    learner->ended = NOT_ENDED;

    return run_call(learner, run_stages, error);
}

void opsdp_learner_set_target(opsdp_learner *learner, double target)
{
    learner->target = target;
}

opsdp_status opsdp_learn_from(opsdp_learner *learner, const opsdp_episodes *episodes,
                              opsdp_error *error)
{
    if (learner->mode != &replay_mode)
        return BAD_INPUT(error,
                         "paper mode learns only from episodes that it plays: use replay mode");
    TRY(lens_check_none(&learner->world->lens, "logs", error));
    if (keeps_checkpoints(learner))
        TRY(file_check_writable(learner->options.checkpoint, error));
    int64_t place;
    TRY(replay_add_log(learner, episodes, &place, error));
    opsdp_status status = OPSDP_OK;
    if (learner_owes_fit(learner)) {
        learner->ended = NOT_ENDED;
        status = run_call(learner, replay_fit_log, error);
    }
    /* A caller who asks to stop when all is done takes the call for interrupted, too. */
    if (status != OPSDP_OK || (learner->options.progress && !report_progress(learner)))
        learner->repeat_from = place;
    return status;
}

opsdp_status opsdp_learner_episodes(const opsdp_learner *learner,
                                    bool (*visit)(void *context, const opsdp_episodes *episode),
                                    void *context, opsdp_error *error)
{
    if (learner->mode != &replay_mode)
        return BAD_INPUT(error, "paper mode keeps no episodes: use replay mode");
    TRY(lens_check_none(&learner->world->lens, "logs", error));
    return replay_visit_episodes(learner, visit, context, error);
}

opsdp_status opsdp_learner_policy(const opsdp_learner *learner, opsdp_policy **policy,
                                  opsdp_error *error)
{
    const candidate *winner = selection_winner(&learner->selection);
    if (learner->world->baseline)
        return policy_over_baseline(winner->policy, learner->world->baseline, policy, error);
    if (winner) {
        *policy = policy_share(winner->policy);
        return OPSDP_OK;
    }
    opsdp_status status = policy_before_learning(learner->world, policy, error);
    if (status == OPSDP_OK)
        (*policy)->objective = learner->goal;
    return status;
}

void opsdp_learner_widen(const opsdp_learner *learner, opsdp_estimate *estimate)
{
    if (learner->mode == &replay_mode && estimate->episodes > 0)
        allow_for_rare_returns(learner, estimate);
}
