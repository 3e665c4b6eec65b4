#include "replay/logs.h"

#include <inttypes.h>
#include <string.h>

#include "core/hash.h"
#include "policy/policy.h"
#include "replay/forgetting.h"

/* The coverage of a log that has been added and not yet fitted. */
static const double NOT_FITTED = -1;

/* Reads a caller's episodes in pieces of at most the horizon. */
typedef struct log_cursor {
    const opsdp_episodes *log;
    int64_t number, steps_before; /* the episode, and the steps of all before it */
    int32_t step;                 /* at which the latest piece began */
    episode piece;
} log_cursor;

static bool next_piece(log_cursor *at, const replay_buffer *store)
{
    const opsdp_episodes *log = at->log;
    const observation_shape *shape = &store->shape;
    episode *piece = &at->piece;
    at->step += piece->length;
    if (at->step == log->lengths[at->number]) {
        at->steps_before += log->lengths[at->number++];
        at->step = 0;
    }
    if (at->number == log->count)
        return false;
    int32_t left = log->lengths[at->number] - at->step;
    int64_t first = at->steps_before + at->step, row = first + at->number;
    piece->length = MIN(left, store->horizon);
    piece->terminated = piece->length == left && log->terminated[at->number];
    if (shape->parts)
        memcpy(piece->parts, log->parts + first * part_count(shape),
               sizeof *piece->parts * piece->length * part_count(shape));
    else
        memcpy(piece->actions, log->actions + first, sizeof *piece->actions * piece->length);
    memcpy(piece->rewards, log->rewards + first, sizeof *piece->rewards * piece->length);
    for (int64_t i = 0; i < piece->length + !piece->terminated; i++) {
        double *observation = observation_at(shape, piece->observations, i);
        memcpy(observation, log->observations + (row + i) * shape->numbers,
               sizeof *observation * shape->numbers);
        if (shape->masked && log->masks)
            memcpy(observation + shape->numbers, log->masks + (row + i) * shape->actions,
                   (size_t)shape->actions);
        else if (shape->masked)
            memset(observation + shape->numbers, true, (size_t)shape->actions);
    }
    return true;
}

static opsdp_status check_lengths(const opsdp_learner *learner, const opsdp_episodes *log,
                                  int32_t *longest, opsdp_error *error)
{
    if (log->count < 1 || !log->lengths || !log->terminated || !log->observations ||
        !log->rewards || (learner->world->parts.count > 0 ? !log->parts : !log->actions))
        return BAD_INPUT(error, "the log has no episodes, or lacks one of its arrays");
    int32_t horizon = learner_horizon(learner);
    *longest = 0;
    for (int64_t i = 0; i < log->count; i++) {
        if (log->lengths[i] < 1)
            return BAD_INPUT(error, "logged episode %" PRId64 " has no steps", i);
        if (log->lengths[i] > horizon && !is_endless(learner->goal))
            return BAD_INPUT(error,
                             "logged episode %" PRId64
                             " has %d steps, past the horizon of %d: raise that, or say that the "
                             "task is continuing",
                             i, log->lengths[i], horizon);
        *longest = MAX(*longest, MIN(log->lengths[i], horizon));
    }
    return OPSDP_OK;
}

static bool same_episode(const episode *one, const episode *other, const observation_shape *shape)
{
    bool same = one->length == other->length && one->terminated == other->terminated;
    for (int32_t i = 0; same && i < one->length; i++)
        same = one->actions[i] == other->actions[i] && one->rewards[i] == other->rewards[i];
    for (int64_t i = 0; same && i < one->length * part_count(shape); i++)
        same = one->parts[i] == other->parts[i];
    for (int32_t i = 0; same && i < one->length + !one->terminated; i++) {
        const double *left = observation_at(shape, one->observations, i);
        const double *right = observation_at(shape, other->observations, i);
        for (int64_t k = 0; k < shape->numbers; k++)
            same &= left[k] == right[k];
        same &=
            !shape->masked || memcmp(observation_mask(shape, left), observation_mask(shape, right),
                                     (size_t)shape->actions) == 0;
    }
    return same;
}

static bool is_logged(const replay_buffer *store, int64_t number)
{
    return replay_buffer_episode(store, number).row->flags & LOGGED;
}

/* True if the buffer's episodes from `number` on are the log's pieces. `room` is scratch. */
static bool holds_log_at(const replay_buffer *store, log_cursor at, int64_t number, episode *room)
{
    for (; next_piece(&at, store); number++)
        if (number < 0 || number >= store->episodes ||
            !(replay_buffer_recall(store, number, room) & LOGGED) ||
            !same_episode(&at.piece, room, &store->shape))
            return false;
    return true;
}

/* Where the buffer holds this log from a call that the caller is now repeating, or -1. */
static int64_t place_of_repeat(const opsdp_learner *learner, log_cursor start, int64_t pieces,
                               episode *room)
{
    const replay_buffer *store = &((const replay_state *)learner->state)->seen.store;
    int64_t next = learner->repeat_from, last = store->episodes - pieces;
    while (next >= 0 && next < store->episodes && !is_logged(store, next))
        next++;
    if (holds_log_at(store, start, next, room))
        return next;
    return replay_log_is_unfitted(learner) && holds_log_at(store, start, last, room) ? last : -1;
}

static uint64_t hash_of_log(const replay_buffer *store, log_cursor at)
{
    const observation_shape *shape = &store->shape;
    const episode *piece = &at.piece;
    uint64_t hash = 0;
    while (next_piece(&at, store)) {
        size_t length = (size_t)piece->length;
        hash = hash_bytes(hash, piece->observations, shape->bytes * (length + !piece->terminated));
        hash = hash_bytes(hash, piece->actions, sizeof *piece->actions * length);
        hash = hash_bytes(hash, piece->parts, sizeof *piece->parts * length * part_count(shape));
        hash = hash_bytes(hash, piece->rewards, sizeof *piece->rewards * length);
    }
    return hash;
}

/* The same for a log that the buffer may have dropped since. */
static bool repeats_dropped_log(const opsdp_learner *learner, uint64_t hash)
{
    const replay_state *replay = learner->state;
    bool known = false;
    for (int i = 0; i < KNOWN_LOGS; i++)
        known |= replay->latest_logs[i] == hash;
    return known && learner->repeat_from != NO_REPEAT && replay->seen.store.dropped.episodes > 0;
}

bool replay_log_is_unfitted(const opsdp_learner *learner)
{
    const replay_state *replay = learner->state;
    /* A checkpoint of format 2 shows it only by having no candidate. */
    return replay->seen.store.logged_steps > 0 &&
           (replay->coverage == NOT_FITTED || learner->selection.count == 0);
}

/* *pieces counts those of at most the horizon, and `start` is a cursor before the first. */
static opsdp_status check_log(arena *owner, const opsdp_learner *learner,
                              const opsdp_episodes *given, opsdp_episodes *own, log_cursor *start,
                              int64_t *pieces, opsdp_error *error)
{
    const replay_buffer *store = &((const replay_state *)learner->state)->seen.store;
    int32_t longest, step;
    if (learner->world->baseline)
        return BAD_INPUT(error, "a log cannot be learned from with a baseline, since it does not "
                                "hold the baseline's actions");
    if (!given || given->size < offsetof(opsdp_episodes, parts) || given->size > sizeof *given)
        return BAD_INPUT(error, "the episodes' size is not sizeof(opsdp_episodes), of this release "
                                "or an earlier one");
    *own = (opsdp_episodes){0};
    memcpy(own, given, given->size);
    TRY(check_lengths(learner, own, &longest, error));
    *start = (log_cursor){own, .piece = episode_room(owner, &store->shape, longest)};
    TRY(arena_status(owner, error));
    *pieces = 0;
    for (log_cursor at = *start; next_piece(&at, store); ++*pieces) {
        const char *flaw = episode_flaw(&at.piece, &store->shape, &learner->world->features, &step);
        if (flaw)
            return BAD_INPUT(error, "logged episode %" PRId64 ", step %d: %s", at.number,
                             at.step + step, flaw);
    }
    return OPSDP_OK;
}

opsdp_status replay_check_log(const opsdp_learner *learner, const opsdp_episodes *given,
                              opsdp_episodes *own, opsdp_error *error)
{
    SCRATCH(scratch);
    return check_log(&scratch, learner, given, own, &(log_cursor){0}, &(int64_t){0}, error);
}

opsdp_status replay_add_log(opsdp_learner *learner, const opsdp_episodes *episodes, int64_t *place,
                            opsdp_error *error)
{
    replay_state *replay = learner->state;
    replay_buffer *store = &replay->seen.store;
    SCRATCH(scratch);
    opsdp_episodes own;
    log_cursor start;
    int64_t pieces;
    TRY(check_log(&scratch, learner, episodes, &own, &start, &pieces, error));
    episode room = episode_room(&scratch, &store->shape, store->ends.longest);
    TRY(arena_status(&scratch, error));
    *place = place_of_repeat(learner, start, pieces, &room);
    if (*place >= 0) {
        learner->repeat_from = *place + pieces;
        return OPSDP_OK;
    }
    uint64_t hash = hash_of_log(store, start);
    *place = 0;
    if (repeats_dropped_log(learner, hash))
        return OPSDP_OK;
    int64_t rows = 0, reserved = 0;
    for (log_cursor at = start; next_piece(&at, store); rows += at.piece.length + 1)
        TRY(replay_buffer_reserve(store, &at.piece, rows, reserved++, error));
    open_batch_close(&replay->seen, &replay->open);
    *place = store->episodes;
    learner->repeat_from = NO_REPEAT;
    replay->coverage = NOT_FITTED;
    memmove(replay->latest_logs + 1, replay->latest_logs, sizeof hash * (KNOWN_LOGS - 1));
    replay->latest_logs[0] = hash;
    for (log_cursor at = start; next_piece(&at, store);)
        TRY(replay_buffer_add(store, &at.piece, LOGGED, error));
    totals_note_reward(&learner->totals, store->rewards.least);
    totals_note_reward(&learner->totals, store->rewards.most);
    update_span(learner);
    return OPSDP_OK;
}

opsdp_status replay_fit_log(opsdp_learner *learner, opsdp_error *error)
{
    replay_state *replay = learner->state;
    for (bool reviewed = true; reviewed;)
        TRY(replay_review(learner, &reviewed, error));
    SCOPED_PLAN(fit);
    TRY(replay_plan(learner, FOR_ACTING, true, &fit, error));
    selection_free(&learner->selection);
    selection_enter(&learner->selection, (candidate){.policy = policy_share(fit.policy)});
    trial_guard(&learner->selection.trial, fit.policy);
    replay->coverage = fit.coverage;
    learner->rounds++;
    return keep_to_capacity(learner, error);
}

opsdp_status replay_visit_episodes(const opsdp_learner *learner,
                                   bool (*visit)(void *context, const opsdp_episodes *episode),
                                   void *context, opsdp_error *error)
{
    const replay_buffer *store = &((const replay_state *)learner->state)->seen.store;
    if (learner->world->baseline)
        return BAD_INPUT(error, "with a baseline the learner keeps corrections, not the actions "
                                "that were played, and so has no episodes to give");
    SCRATCH(scratch);
    int64_t numbers = store->shape.numbers, size = (store->ends.longest + 1L) * numbers;
    episode kept = episode_room(&scratch, &store->shape, store->ends.longest);
    double *observations = NEW(&scratch, double, size);
    TRY(arena_status(&scratch, error));
    for (int64_t number = 0; number < store->episodes; number++) {
        int64_t first = replay_buffer_episode(store, number).first;
        replay_buffer_recall(store, number, &kept);
        for (int64_t step = 0; step <= kept.length; step++)
            replay_buffer_numbers(store, first + step, observations + step * numbers);
        opsdp_episodes one = {sizeof one,
                              1,
                              &kept.length,
                              &kept.terminated,
                              observations,
                              replay_buffer_mask(store, first),
                              kept.actions,
                              kept.rewards,
                              episode_parts(&store->shape, &kept, 0),
                              NULL};
        if (!visit(context, &one))
            return watch_stop(error);
    }
    return OPSDP_OK;
}
