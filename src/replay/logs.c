#include "replay/logs.h"

#include <inttypes.h>
#include <string.h>

#include "policy/policy.h"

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
    if (!log || log->size != sizeof *log)
        return BAD_INPUT(error, "the episodes' size is not this release's sizeof(opsdp_episodes)");
    if (log->count < 1 || !log->lengths || !log->terminated || !log->observations ||
        !log->actions || !log->rewards)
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

opsdp_status replay_add_log(opsdp_learner *learner, const opsdp_episodes *episodes,
                            opsdp_error *error)
{
    replay_buffer *store = &((replay_state *)learner->state)->seen.store;
    int32_t longest, step;
    TRY(check_lengths(learner, episodes, &longest, error));
    SCRATCH(scratch);
    const log_cursor start = {episodes, .piece = episode_room(&scratch, &store->shape, longest)};
    TRY(arena_status(&scratch, error));
    for (log_cursor at = start; next_piece(&at, store);) {
        const char *flaw = episode_flaw(&at.piece, &store->shape, &learner->world->features, &step);
        if (flaw)
            return BAD_INPUT(error, "logged episode %" PRId64 ", step %d: %s", at.number,
                             at.step + step, flaw);
    }
    int64_t rows = 0, pieces = 0;
    for (log_cursor at = start; next_piece(&at, store); rows += at.piece.length + 1)
        TRY(replay_buffer_reserve(store, &at.piece, rows, pieces++, error));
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
    replay->coverage = fit.coverage;
    learner->rounds++;
    return OPSDP_OK;
}

opsdp_status replay_visit_episodes(const opsdp_learner *learner,
                                   bool (*visit)(void *context, const opsdp_episodes *episode),
                                   void *context, opsdp_error *error)
{
    const replay_buffer *store = &((const replay_state *)learner->state)->seen.store;
    SCRATCH(scratch);
    int64_t numbers = store->shape.numbers, size = (store->ends.longest + 1L) * numbers;
    episode kept = episode_room(&scratch, &store->shape, store->ends.longest);
    double *observations = NEW(&scratch, double, size);
    TRY(arena_status(&scratch, error));
    for (int64_t number = 0; number < store->episodes; number++) {
        int64_t first = store->starts[number];
        replay_buffer_recall(store, number, &kept);
        for (int64_t step = 0; step <= kept.length; step++)
            replay_buffer_numbers(store, first + step, observations + step * numbers);
        opsdp_episodes one = {sizeof one,   1,
                              &kept.length, &kept.terminated,
                              observations, replay_buffer_mask(store, first),
                              kept.actions, kept.rewards};
        if (!visit(context, &one))
            return watch_stop(error);
    }
    return OPSDP_OK;
}
