/* opsdp/value.h: the value of a rule, or of a learner's own policy, from logged episodes. */
#include <string.h>

#include "estimate/value_fit.h"
#include "formats/episode_log.h"
#include "learner/fronts.h"
#include "policy/policy.h"
#include "replay/logs.h"
#include "run/options.h"

static void learner_release(opsdp_learner **learner)
{
    opsdp_learner_free(*learner);
}

static void log_release(opsdp_log **log)
{
    opsdp_log_free(*log);
}

static void policy_release(opsdp_policy **policy)
{
    opsdp_policy_free(*policy);
}

/* NOLINTNEXTLINE(bugprone-macro-parentheses): it declares the name */
#define SCOPED(kind, name) opsdp_##kind *name __attribute__((cleanup(kind##_release))) = NULL

/* Valuing counts no episodes or steps. */
static bool keep_going(void *context)
{
    const opsdp_options *options = context;
    return !options->progress ||
           options->progress(options->progress_context, &(opsdp_progress){.recent_return = NAN});
}

static opsdp_status check_value(const opsdp_value *value, opsdp_error *error)
{
    if (!value || value->size != sizeof *value)
        return BAD_INPUT(error, "the value's size is not sizeof(opsdp_value)");
    return OPSDP_OK;
}

static opsdp_status check_propensities(const trial_log *data, opsdp_error *error)
{
    for (int64_t step = 0; data->log.propensities && step < data->steps; step++)
        if (data->log.propensities[step] <= 0 || isinf(data->log.propensities[step]) ||
            (data->log.propensities[step] > 1 && data->world->parts.count == 0))
            return BAD_INPUT(error,
                             "the propensity of logged step %lld is not above 0 and at most 1",
                             (long long)step);
    return OPSDP_OK;
}

/* A learner that learns nothing, and says how the episodes are to be read. */
static opsdp_status open_reader(const opsdp_problem *problem, const opsdp_rule *rule,
                                const opsdp_options *options, opsdp_learner **reader,
                                opsdp_error *error)
{
    if (!rule || rule->size != sizeof *rule || (!rule->policy && !rule->act))
        return BAD_INPUT(error, "the rule needs its size, and a policy or a function");
    TRY(lens_check_none(&problem_environment(problem)->lens, "logs", error));
    opsdp_options given, own = opsdp_defaults();
    TRY(options_adopt(options, &given, error));
    if (rule->policy)
        TRY(policy_check_fits(rule->policy, problem_environment(problem), error));
    if (rule->policy)
        TRY(policy_check_memoryless(rule->policy, "value from a log", error));
    own.progress = given.progress;
    own.progress_context = given.progress_context;
    own.continuing = rule->policy ? rule->policy->objective.continuing : given.continuing;
    own.discount = rule->policy ? rule->policy->objective.discount : given.discount;
    return opsdp_learner_create(problem, &own, reader, error);
}

static opsdp_status value_rule(opsdp_learner *reader, const opsdp_episodes *given,
                               const opsdp_rule *rule, opsdp_value *value, opsdp_error *error)
{
    TRY(check_value(value, error));
    opsdp_episodes episodes;
    TRY(replay_check_log(reader, given, &episodes, error));
    SCRATCH(scratch);
    watch caller = {keep_going, &reader->options, .deferred = false};
    trial_log data;
    TRY(trial_log_open(&scratch, reader->world, reader->goal, &episodes, &caller, &data, error));
    TRY(check_propensities(&data, error));
    double *actions = NEW(&scratch, double, data.rows *trial_action_width(&data));
    TRY(arena_status(&scratch, error));
    TRY(trial_ask_all(&data, rule, actions, error));
    value_fit fit, logged;
    TRY(value_fit_make(&scratch, &data, actions, &fit, error));
    TRY(value_fit_make(&scratch, &data, NULL, &logged, error));
    value_summarise(&data, &fit, &logged, 1, value);
    return OPSDP_OK;
}

opsdp_status opsdp_evaluate_episodes(const opsdp_problem *problem, const opsdp_episodes *episodes,
                                     const opsdp_rule *rule, const opsdp_options *options,
                                     opsdp_value *value, opsdp_error *error)
{
    SCOPED(learner, reader);
    TRY(open_reader(problem, rule, options, &reader, error));
    return value_rule(reader, episodes, rule, value, error);
}

static void doubt_starts(const opsdp_learner *reader, const opsdp_log *log, opsdp_value *value)
{
    if (log && log->in_pieces && !reader->goal.continuing)
        value_doubt(value, "the log does not show where episodes begin, so this is the value from "
                           "wherever its pieces do; give it an episode or a step column");
}

opsdp_status opsdp_evaluate_log(const opsdp_problem *problem, const opsdp_log *log,
                                const opsdp_rule *rule, const opsdp_options *options,
                                opsdp_value *value, opsdp_error *error)
{
    SCOPED(learner, reader);
    TRY(open_reader(problem, rule, options, &reader, error));
    SCRATCH(scratch);
    opsdp_episodes episodes;
    TRY(episodes_of_log(&scratch, reader, log, &episodes, error));
    TRY(value_rule(reader, &episodes, rule, value, error));
    doubt_starts(reader, log, value);
    return OPSDP_OK;
}

/* Deals the units out evenly and at random, so that no period in the log lines up with a fold. */
static void deal_folds(const trial_log *data, uint64_t seed, uint8_t *fold)
{
    random_stream random = random_open(seed, RANDOM_EVALUATION, 0);
    for (int32_t unit = 0; unit < data->units; unit++) {
        int64_t other = random_below(&random, unit + 1);
        fold[unit] = fold[other];
        fold[other] = (uint8_t)(unit % FOLDS);
    }
}

/* An endless task's episodes may be cut between any two units. Others go whole, with their first.
 */
static void fold_rows(const trial_log *data, const uint8_t *of_unit, uint8_t *of_row)
{
    for (int64_t row = 0; row < data->rows; row++)
        of_row[row] = data->row[row].step > 0 && !is_endless(data->goal)
                          ? of_row[row - 1]
                          : of_unit[data->row[row].unit];
}

/* Teaches a learner the steps outside one fold. */
static opsdp_status learn_without(const trial_log *data, const uint8_t *fold, int left_out,
                                  opsdp_learner *pupil, opsdp_error *error)
{
    SCRATCH(scratch);
    const opsdp_episodes *log = &data->log;
    int64_t width = feature_observation_size(&data->world->features),
            flags = log->masks ? data->world->features.actions : 0,
            parts = data->world->parts.count, room = data->steps + data->units;
    int32_t *lengths = NEW(&scratch, int32_t, data->units),
            *actions = NEW(&scratch, int32_t, data->steps);
    bool *terminated = NEW(&scratch, bool, data->units), *masks = NEW(&scratch, bool, room *flags);
    double *observations = NEW(&scratch, double, room *width),
           *rewards = NEW(&scratch, double, data->steps),
           *values = NEW(&scratch, double, data->steps *parts);
    TRY(arena_status(&scratch, error));
    int64_t count = 0, steps = 0;
    for (int64_t row = 0, end; row < data->rows; row = end + 1) {
        for (end = row; data->row[end].taken >= 0 && fold[end] != left_out;)
            end++;
        int64_t length = end - row, taken = data->row[row].taken, at = steps + count;
        if (length == 0)
            continue;
        terminated[count] = data->row[end].taken < 0 && log->terminated[row - taken];
        int64_t seen = length + !terminated[count];
        memcpy(observations + at * width, trial_observation(data, row),
               sizeof(double) * seen * width);
        if (flags > 0)
            memcpy(masks + at * flags, log->masks + row * flags, (size_t)(seen * flags));
        if (parts > 0)
            memcpy(values + steps * parts, log->parts + taken * parts,
                   sizeof(double) * length * parts);
        else
            memcpy(actions + steps, log->actions + taken, sizeof *actions * length);
        memcpy(rewards + steps, log->rewards + taken, sizeof *rewards * length);
        lengths[count++] = (int32_t)length;
        steps += length;
    }
    opsdp_episodes rest = {sizeof rest,          count,   lengths, terminated, observations,
                           flags ? masks : NULL, actions, rewards, values,     NULL};
    return opsdp_learn_from(pupil, &rest, error);
}

/* Writes, for each row of a fold, the action of a policy that was learned without that fold. */
static opsdp_status ask_fold(const opsdp_learner *learner, const trial_log *data,
                             const uint8_t *fold, int left_out, double *actions, opsdp_error *error)
{
    opsdp_options options = learner->options;
    options.checkpoint = NULL;
    SCOPED(learner, pupil);
    SCOPED(policy, policy);
    TRY(opsdp_learner_create(learner->problem, &options, &pupil, error));
    TRY(learn_without(data, fold, left_out, pupil, error));
    TRY(opsdp_learner_policy(pupil, &policy, error));
    for (int64_t row = 0; row < data->rows; row++)
        if (fold[row] == left_out && !data->row[row].over)
            TRY(trial_ask(data, &(opsdp_rule){.policy = policy}, row, actions, error));
    return OPSDP_OK;
}

/* Each fold helps to choose the others' policies, so where the choice is luck their errors go
 * together, and the variance is up to twice what it seems. Such luck shows as disagreement. */
static double fold_inflation(const trial_log *data, const double *own, const double *held_out)
{
    const action_parts *parts = &data->world->parts;
    int32_t width = trial_action_width(data);
    double differ = 0;
    for (int64_t i = 0; i < data->rows * width; i++) {
        const action_part *part = parts->count > 0 ? &parts->part[i % width] : NULL;
        if (own[i] != held_out[i])
            differ +=
                part && !part->choices ? fabs(own[i] - held_out[i]) / (part->high - part->low) : 1;
    }
    return sqrt(1 + fmin(1, 2 * differ / (double)(data->steps * width)));
}

/* The folds' policies had fewer episodes than the learner's, and so tend to be worse. The learner's
 * is flattered by its own episodes, which thus may lower the interval, but not raise its low end.
 */
static void bracket(opsdp_estimate *held_out, const opsdp_estimate *flattered)
{
    held_out->estimate = fmin(held_out->estimate, flattered->estimate);
    held_out->low = fmin(held_out->low, flattered->low);
    held_out->high = fmax(held_out->high, flattered->estimate);
}

static opsdp_status cross_fit(const opsdp_learner *learner, const trial_log *data,
                              opsdp_value *value, opsdp_error *error)
{
    if ((is_endless(data->goal) ? data->units : data->log.count) < 2L * FOLDS)
        return BAD_INPUT(error,
                         "a learner is valued on episodes that it did not learn from, so its log "
                         "needs at least %d",
                         2 * FOLDS);
    SCRATCH(scratch);
    int64_t size = data->rows * trial_action_width(data);
    double *own = NEW(&scratch, double, size), *held_out = NEW(&scratch, double, size);
    uint8_t *of_unit = NEW(&scratch, uint8_t, data->units),
            *fold = NEW(&scratch, uint8_t, data->rows);
    TRY(arena_status(&scratch, error));
    deal_folds(data, learner->options.seed, of_unit);
    if (!is_endless(data->goal) && data->units > data->log.count) /* few episodes: take turns */
        for (int64_t row = 0; row < data->rows; row++)
            if (data->row[row].step == 0)
                of_unit[data->row[row].unit] = (uint8_t)((row - data->row[row].taken) % FOLDS);
    fold_rows(data, of_unit, fold);
    for (int left_out = 0; left_out < FOLDS; left_out++)
        TRY(ask_fold(learner, data, fold, left_out, held_out, error));
    SCOPED(policy, policy);
    TRY(opsdp_learner_policy(learner, &policy, error));
    TRY(trial_ask_all(data, &(opsdp_rule){.policy = policy}, own, error));

    value_fit fair, flattered, logged;
    TRY(value_fit_make(&scratch, data, held_out, &fair, error));
    TRY(value_fit_make(&scratch, data, own, &flattered, error));
    TRY(value_fit_make(&scratch, data, NULL, &logged, error));
    opsdp_value other;
    value_summarise(data, &fair, &logged, fold_inflation(data, own, held_out), value);
    value_summarise(data, &flattered, &logged, 1, &other);
    bracket(&value->value, &other.value);
    bracket(&value->gain, &other.gain);
    if (!*value->doubts)
        memcpy(value->doubts, other.doubts, sizeof other.doubts);
    return OPSDP_OK;
}

static bool same_rewards(const opsdp_episodes *given, const opsdp_log *held)
{
    int64_t steps = 0;
    for (int64_t number = 0; number < given->count; number++)
        steps += given->lengths[number];
    bool same = steps == held->steps;
    for (int64_t step = 0; same && step < steps; step++)
        same = given->rewards[step] == held->rewards[step] &&
               (held->actions.width > 1 || !given->actions || given->parts ||
                given->actions[step] == held->actions.values[step]);
    return same;
}

opsdp_status opsdp_evaluate_learner(const opsdp_learner *learner, const opsdp_log *log,
                                    opsdp_value *value, opsdp_error *error)
{
    TRY(check_value(value, error));
    SCOPED(log, held);
    if (learner->totals.steps > 0)
        return BAD_INPUT(error, "this learner has played, so play fresh episodes to value it");
    if (learner->options.memory)
        return BAD_INPUT(error, "a policy with memory has no value from a log, since its action "
                                "depends on the episode so far: evaluate it by play");
    if (learner->mode != &replay_mode || learner->selection.count == 0 || learner_owes_fit(learner))
        return BAD_INPUT(error, "there is no simulator to play, and no finished fit of a log to "
                                "value: learn from the log first");
    TRY(opsdp_learner_log(learner, &held, error));
    SCRATCH(scratch);
    opsdp_episodes episodes;
    opsdp_status status =
        log ? episodes_of_log(&scratch, learner, log, &episodes, error) : OPSDP_OK;
    if (status == OPSDP_NO_MEMORY)
        return status;
    if (!log || status != OPSDP_OK || !same_rewards(&episodes, held)) {
        log = NULL;
        TRY(episodes_of_log(&scratch, learner, held, &episodes, error));
    }
    opsdp_log_free(held);
    held = NULL;
    watch caller = {keep_going, (void *)&learner->options, .deferred = false};
    trial_log data;
    TRY(trial_log_open(&scratch, learner->world, learner->goal, &episodes, &caller, &data, error));
    TRY(check_propensities(&data, error));
    TRY(cross_fit(learner, &data, value, error));
    doubt_starts(learner, log, value);
    return OPSDP_OK;
}
