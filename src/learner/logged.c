/* Between a log and a learner: fitting the one to the other's problem, and copying episodes out. */
#include <inttypes.h>
#include <math.h>
#include <string.h>

#include "core/limits.h"
#include "formats/episode_log.h"
#include "learner/fronts.h"
#include "mdp/names.h"
#include "mdp/number.h"
#include "mdp/problem.h"
#include "opsdp/episodes.h"
#include "run/run.h"

/* A logged real may have been rounded, or kept in single precision: by this share of its range. */
static const double ROUNDING = 1e-5;

/* The episodes that the learner gets, while they are gathered. */
typedef struct fitting {
    const opsdp_log *log;
    const feature_spec *spec;
    const action_parts *parts;
    int32_t horizon;
    bool endless; /* the horizon only cuts episodes */
    int64_t count, steps;
    int32_t *lengths, *actions;
    bool *terminated, *masks;
    double *observations, *rewards, *part_values, *propensities;
} fitting;

static int32_t action_width(const environment *world)
{
    return MAX(1, world->parts.count);
}

static opsdp_status check_names(const opsdp_log_part *part, opsdp_error *error)
{
    for (int32_t i = 0; part->entries && i < part->width; i++) {
        const opsdp_log_entry *entry = &part->entries[i];
        if (entry->name_count > 0)
            return BAD_INPUT(error, "%.60s holds names, such as %s, and the problem takes numbers",
                             entry->heading, show_label(entry->names, 0).text);
    }
    return OPSDP_OK;
}

static opsdp_status check_sizes(const opsdp_learner *learner, const opsdp_log *log,
                                opsdp_error *error)
{
    const environment *world = learner->world;
    int64_t width = feature_observation_size(&world->features);
    TRY(lens_check_none(&world->lens, "logs", error));
    if (log->table != (problem_finite(learner->problem) ? learner->problem : NULL))
        return BAD_INPUT(error, "a log for a finite MDP must be read with that problem");
    if (log->observations.width != width)
        return BAD_INPUT(error,
                         "the log's observations have %d number%s, and the problem's %" PRId64,
                         log->observations.width, log->observations.width == 1 ? "" : "s", width);
    if (log->actions.width != action_width(world))
        return BAD_INPUT(error, "the log's actions have %d number%s, and the problem's %d",
                         log->actions.width, log->actions.width == 1 ? "" : "s",
                         action_width(world));
    if (log->masks && log->mask_width != world->features.actions)
        return BAD_INPUT(error, "the log's masks have %d entries, for %d %s", log->mask_width,
                         world->features.actions,
                         world->parts.count > 0 ? "values of the actions' discrete parts"
                                                : "actions");
    if (log->in_pieces && world->simulator.layered)
        return BAD_INPUT(error, "this problem changes with the step, and the log does not show "
                                "where episodes begin; give it an episode or a step column");
    if (log->size > offsetof(opsdp_log, gaps) && log->gaps > 0 &&
        !(world->offline && world->features.kind == OPSDP_LEARNED))
        return BAD_INPUT(error, "the log lacks some readings, and only features that are learned "
                                "from a log alone can do without them");
    TRY(check_names(&log->observations, error));
    return check_names(&log->actions, error);
}

static opsdp_status check_observation(const fitting *work, int64_t place, const char *role,
                                      opsdp_error *error)
{
    const double *observation =
        work->log->observations.values + place * work->log->observations.width;
    if (feature_observation_valid(work->spec, observation))
        return OPSDP_OK;
    if (work->spec->states == 0)
        return BAD_INPUT(error, "the %s or its features hold a NaN or infinity", role);
    return BAD_INPUT(error, "the %s is %s, and must be a whole number from 0 to %" PRId64, role,
                     number_show(*observation).text, work->spec->states - 1);
}

/* The values of a step's parts, with any real that is just past a bound put on it. */
static void read_parts(const fitting *work, int64_t step, double *action)
{
    for (int32_t i = 0; i < work->parts->count; i++) {
        const action_part *part = &work->parts->part[i];
        double value = work->log->actions.values[step * work->parts->count + i];
        double slack = part->whole ? 0 : ROUNDING * (part->high - part->low);
        bool near = value >= part->low - slack && value <= part->high + slack;
        action[i] = near ? fmin(fmax(value, part->low), part->high) : value;
    }
}

static opsdp_status check_parts(const fitting *work, int64_t step, const bool *mask,
                                opsdp_error *error)
{
    double action[MAX_PARTS];
    read_parts(work, step, action);
    int32_t flawed = parts_flaw(work->parts, NULL, action);
    if (flawed >= 0) {
        const action_part *part = &work->parts->part[flawed];
        return BAD_INPUT(error, "part %d of the action is %s, and must be a %snumber from %s to %s",
                         flawed, number_show(action[flawed]).text, part->whole ? "whole " : "",
                         number_show(part->low).text, number_show(part->high).text);
    }
    flawed = parts_flaw(work->parts, mask, action);
    if (flawed >= 0)
        return BAD_INPUT(error, "part %d of the action is %s, which is not available in this state",
                         flawed, number_show(action[flawed]).text);
    return OPSDP_OK;
}

static opsdp_status check_step(const fitting *work, int64_t step, int64_t place, opsdp_error *error)
{
    const opsdp_log *log = work->log;
    const bool *mask = log->masks ? log->masks + place * log->mask_width : NULL;
    TRY(check_observation(work, place, "state", error));
    if (work->parts->count > 0)
        return check_parts(work, step, mask, error);
    double action = log->actions.values[step];
    if (!(action >= 0 && action < work->spec->actions && action == floor(action)))
        return BAD_INPUT(error, "the action is %s, and must be a whole number from 0 to %d",
                         number_show(action).text, work->spec->actions - 1);
    if (mask && !mask[(int32_t)action])
        return BAD_INPUT(error, "the action is not available in this state");
    return OPSDP_OK;
}

static opsdp_status at_step(const opsdp_log *log, int64_t step, opsdp_status status,
                            opsdp_error *error)
{
    if (status != OPSDP_OK && log->lines)
        error_prefix(error, "%s", log_place(log, log->lines[step]).text);
    return status;
}

static void keep_episode(fitting *work, int64_t step, int64_t place, int32_t length,
                         bool terminated)
{
    const opsdp_log *log = work->log;
    size_t width = (size_t)log->observations.width, seen = (size_t)length + !terminated;
    int64_t at = work->steps + work->count;
    memcpy(work->observations + at * width, log->observations.values + place * width,
           seen * width * sizeof(double));
    if (log->masks)
        memcpy(work->masks + at * log->mask_width, log->masks + place * log->mask_width,
               seen * (size_t)log->mask_width);
    for (int32_t i = 0; i < length; i++, work->steps++) {
        if (work->parts->count > 0)
            read_parts(work, step + i, work->part_values + work->steps * work->parts->count);
        else
            work->actions[work->steps] = (int32_t)log->actions.values[step + i];
        work->rewards[work->steps] = log->rewards[step + i];
        if (work->propensities)
            work->propensities[work->steps] = log->propensities[step + i];
    }
    work->lengths[work->count] = length;
    work->terminated[work->count++] = terminated;
}

/* `done` at the horizon is the time limit. A step whose outcome the log does not hold teaches
 * nothing, unless it is the last that counts. */
static opsdp_status fit_episode(fitting *work, int64_t index, int64_t step, opsdp_error *error)
{
    const opsdp_log *log = work->log;
    int32_t length = log->lengths[index];
    int64_t place = step + index;
    if (length > work->horizon && !work->endless && !log->in_pieces) {
        error_write(error,
                    "the episode has %d steps, and the horizon is %d; raise the horizon, or say "
                    "that the task is continuing or discounted",
                    length, work->horizon);
        return at_step(log, step + work->horizon, OPSDP_BAD_INPUT, error);
    }
    for (int32_t i = 0; i < length; i++)
        TRY(at_step(log, step + i, check_step(work, step + i, place + i, error), error));
    const double *last = log->observations.values + (place + length) * log->observations.width;
    bool terminated = log->endings[index] != OPSDP_LOG_CUT_OFF;
    if (log->endings[index] == OPSDP_LOG_DONE && length == work->horizon)
        terminated = !isnan(*last) && !feature_observation_valid(work->spec, last);
    if (!terminated && isnan(*last)) {
        terminated = length == work->horizon && !work->endless && log_may_end_unseen(log);
        length -= !terminated;
    } else if (!terminated) {
        TRY(at_step(log, step + length - 1,
                    check_observation(work, place + length, "next state", error), error));
    }
    /* Pieces of two episodes may have met by chance, and so be longer than the horizon. */
    int32_t most = work->endless ? length : work->horizon;
    for (int32_t done = 0; done < length; done += most)
        keep_episode(work, step + done, place + done, MIN(most, length - done),
                     terminated && length - done <= most);
    return OPSDP_OK;
}

static opsdp_status gather(arena *owner, const opsdp_learner *learner, const opsdp_log *log,
                           opsdp_episodes *episodes, opsdp_error *error)
{
    TRY(check_sizes(learner, log, error));
    int64_t room = log->count + log->steps / learner_horizon(learner), seen = log->steps + room;
    const opsdp_options *options = &learner->options;
    fitting work = {.log = log,
                    .spec = &learner->world->features,
                    .parts = &learner->world->parts,
                    .horizon = learner_horizon(learner),
                    .endless = options->continuing || options->discount > 0 ||
                               learner->world->discount > 0,
                    .lengths = NEW(owner, int32_t, room),
                    .actions = NEW(owner, int32_t, log->steps),
                    .terminated = NEW(owner, bool, room),
                    .masks = log->masks ? NEW(owner, bool, seen * log->mask_width) : NULL,
                    .observations = NEW(owner, double, seen * log->observations.width),
                    .rewards = NEW(owner, double, log->steps),
                    .propensities = log_propensities(log) ? NEW(owner, double, log->steps) : NULL,
                    .part_values = NEW(owner, double, log->steps * learner->world->parts.count)};
    TRY(arena_status(owner, error));
    for (int64_t index = 0, step = 0; index < log->count; step += log->lengths[index++])
        TRY(fit_episode(&work, index, step, error));
    if (work.count == 0)
        return BAD_INPUT(error, "the log does not show what any of its steps led to; give it a "
                                "next_state column, or one that marks the ends of episodes");
    if (log->in_pieces && learner->world->horizon_unknown && !work.endless &&
        !memchr(work.terminated, true, (size_t)work.count))
        return BAD_INPUT(error, "the log does not show where episodes end: give a horizon, or say "
                                "that the task is continuing or discounted");
    *episodes = (opsdp_episodes){sizeof *episodes,  work.count,       work.lengths, work.terminated,
                                 work.observations, work.masks,       work.actions, work.rewards,
                                 work.part_values,  work.propensities};
    return OPSDP_OK;
}

opsdp_status episodes_of_log(arena *owner, const opsdp_learner *learner, const opsdp_log *log,
                             opsdp_episodes *episodes, opsdp_error *error)
{
    TRY(log_check(log, error));
    return log_blame_file(log, gather(owner, learner, log, episodes, error), error);
}

opsdp_status opsdp_learn_from_log(opsdp_learner *learner, const opsdp_log *log, opsdp_error *error)
{
    SCRATCH(scratch);
    opsdp_episodes episodes;
    TRY(episodes_of_log(&scratch, learner, log, &episodes, error));
    return log_blame_file(log, opsdp_learn_from(learner, &episodes, error), error);
}

/* The flag of a part's value, or of a listed action; NULL if it has none. */
static bool *flag_of(const environment *world, int32_t index, double value, bool *mask)
{
    action_part part = {.flags = world->features.actions};
    if (world->parts.count > 0)
        part = world->parts.part[index];
    double place = value - part.low;
    return place >= 0 && place < part.flags ? mask + part.flag_at + (int32_t)place : NULL;
}

int64_t opsdp_log_allow_taken(const opsdp_log *log, const opsdp_problem *problem, bool *masks,
                              int64_t *first_step)
{
    const environment *world = problem_environment(problem);
    int32_t width = action_width(world);
    if (log->actions.width != width || log->mask_width != world->features.actions)
        return 0;
    int64_t count = 0;
    for (int64_t index = 0, step = 0; index < log->count; index++)
        for (int64_t end = step + log->lengths[index]; step < end; step++) {
            bool forbidden = false, *mask = masks + (step + index) * log->mask_width;
            for (int32_t i = 0; i < width; i++) {
                bool *flag = flag_of(world, i, log->actions.values[step * width + i], mask);
                if (flag && !*flag)
                    forbidden = *flag = true;
            }
            if (forbidden && count++ == 0)
                *first_step = step;
        }
    return count;
}

/* The log's episodes are counted on one visit, and copied on another. */
typedef struct copying {
    stored_log *log;
    int32_t actions;
    int64_t count, steps;
} copying;

static bool count_episode(void *context, const opsdp_episodes *one)
{
    const copying *work = context;
    opsdp_log *view = &work->log->view;
    size_t flags = ((size_t)*one->lengths + !*one->terminated) * (size_t)work->actions;
    view->count++;
    view->steps += *one->lengths;
    if (one->masks && memchr(one->masks, false, flags))
        view->mask_width = work->actions;
    return true;
}

static bool copy_episode(void *context, const opsdp_episodes *one)
{
    copying *work = context;
    stored_log *log = work->log;
    int32_t length = *one->lengths;
    size_t width = (size_t)log->view.observations.width, actions = (size_t)log->view.mask_width;
    size_t seen = (size_t)length + !*one->terminated, at = (size_t)(work->steps + work->count);
    memcpy(log->observations + at * width, one->observations, seen * width * sizeof(double));
    for (size_t i = 0; *one->terminated && i < width; i++)
        log->observations[(at + seen) * width + i] = NAN;
    if (log->masks)
        memset(log->masks + at * actions, true, ((size_t)length + 1) * actions);
    if (log->masks && one->masks)
        memcpy(log->masks + at * actions, one->masks, seen * actions);
    if (one->parts)
        memcpy(log->actions + work->steps * log->view.actions.width, one->parts,
               sizeof(double) * length * log->view.actions.width);
    for (int32_t i = 0; i < length; i++, work->steps++) {
        if (!one->parts)
            log->actions[work->steps] = one->actions[i];
        log->rewards[work->steps] = one->rewards[i];
    }
    log->lengths[work->count] = length;
    log->endings[work->count++] = *one->terminated ? OPSDP_LOG_TERMINATED : OPSDP_LOG_CUT_OFF;
    return true;
}

opsdp_status opsdp_learner_log(const opsdp_learner *learner, opsdp_log **log, opsdp_error *error)
{
    SCRATCH_LOG(stored);
    const feature_spec *spec = &learner->world->features;
    copying work = {&stored, spec->actions, 0, 0};
    stored.view = (opsdp_log){.observations.width = (int32_t)feature_observation_size(spec),
                              .actions.width = action_width(learner->world),
                              .table = problem_finite(learner->problem) ? learner->problem : NULL,
                              .ignored = ""};
    TRY(opsdp_learner_episodes(learner, count_episode, &work, error));
    TRY(log_allocate(&stored, error));
    TRY(opsdp_learner_episodes(learner, copy_episode, &work, error));
    return log_hand_over(&stored, log, error);
}
