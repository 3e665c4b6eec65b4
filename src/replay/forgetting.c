#include "replay/forgetting.h"

#include <inttypes.h>

#include "buffer/contradiction.h"
#include "replay/pacing.h"
#include "run/report_parts.h"

/* A full buffer keeps this share of its capacity. Tables and counts of visits are then made afresh,
 * which would cost too much after every episode. */
static const double KEPT_SHARE = 0.8;

/* The test for a change runs again once this share of the buffer's episodes is new, and sooner near
 * the end of a call, whose policy is about to be handed over. It needs some episodes to show any.
 */
static const double TEST_SHARE = 0.1, CLOSING_TEST_SHARE = 0.02, FEWEST_TESTED = 24;

/* Two evaluations of one policy contradict each other if they are this many standard errors apart.
 * They are not compared if the learner has cut off more than this share of the episodes, since
 * those that are left are the short ones. */
static const double CHANGE_ERRORS = 6, MOST_INTERRUPTED = 0.1;

static opsdp_status drop_episodes(opsdp_learner *learner, int64_t episodes, opsdp_error *error)
{
    replay_state *replay = learner->state;
    experience *seen = &replay->seen;
    if (seen->own)
        TRY(strategy_of(learner).planner->drop_rows(learner, seen, seen->store.starts[episodes],
                                                    error));
    replay_buffer_drop(&seen->store, episodes);
    transitions_free(&seen->log);
    replay->hidden_tested_at = 0;
    replay->hidden_state = false;
    if (learner->repeat_from != NO_REPEAT)
        learner->repeat_from = MAX(0, learner->repeat_from - episodes);
    return OPSDP_OK;
}

static opsdp_status update(opsdp_learner *learner, opsdp_error *error)
{
    return experience_update(learner, &((replay_state *)learner->state)->seen, &(bool){false},
                             error);
}

/* The latest episode always stays. */
static bool is_past_capacity(const opsdp_learner *learner)
{
    const experience *seen = &((const replay_state *)learner->state)->seen;
    return learner->options.capacity > 0 && seen->store.steps > learner->options.capacity &&
           seen->store.episodes > 1 && seen->open_rows == 0;
}

opsdp_status keep_to_capacity(opsdp_learner *learner, opsdp_error *error)
{
    if (!is_past_capacity(learner))
        return OPSDP_OK;
    const replay_buffer *store = &((const replay_state *)learner->state)->seen.store;
    int64_t episodes = 0, steps = store->steps;
    while (episodes + 1 < store->episodes &&
           (double)steps > KEPT_SHARE * (double)learner->options.capacity)
        steps -= replay_buffer_length(store, episodes++);
    TRY(drop_episodes(learner, episodes, error));
    return update(learner, error);
}

/* The candidates stay, so that there is a policy, but what they earned no longer counts. */
static opsdp_status leave_old_world(opsdp_learner *learner, int64_t first_new, opsdp_error *error)
{
    replay_state *replay = learner->state;
    const replay_buffer *store = &replay->seen.store;
    TRY(drop_episodes(learner, first_new, error));
    int64_t now = learner->totals.episodes;
    replay->change = (world_change){.tested_at = replay_buffer_all_episodes(store),
                                    .began_at = MAX(1, now - store->episodes),
                                    .found_at = now};
    for (int32_t i = 0; i < learner->selection.count; i++)
        learner->selection.candidates[i].returns = (moments){0};
    trial_guard(&learner->selection.trial, NULL);
    replay->entered_at = replay->change.began_at;
    replay->closed = NO_CLOSING;
    replay->steady_since = now;
    replay->stop_at = 0;
    return update(learner, error);
}

/* Workers always have episodes under way, and a baseline's trial rests on its old returns. */
static bool watches_for_change(const opsdp_learner *learner)
{
    return !learner->options.unchanging && !has_workers(learner->world) &&
           !learner->world->baseline;
}

static bool test_is_due(opsdp_learner *learner)
{
    const replay_state *replay = learner->state;
    const replay_buffer *store = &replay->seen.store;
    double held = (double)store->episodes,
           fresh = (double)(replay_buffer_all_episodes(store) - replay->change.tested_at);
    return watches_for_change(learner) && held >= FEWEST_TESTED &&
           fresh >= held * (is_closing(learner) ? CLOSING_TEST_SHARE : TEST_SHARE);
}

opsdp_status review_old_episodes(opsdp_learner *learner, bool *done, opsdp_error *error)
{
    replay_state *replay = learner->state;
    const replay_buffer *store = &replay->seen.store;
    int64_t first_new = replay->change.first_new - store->dropped.episodes;
    *done = replay->seen.open_rows == 0;
    if (!*done)
        return OPSDP_OK;
    if (first_new > 0)
        return leave_old_world(learner, first_new, error);
    if (test_is_due(learner)) {
        TRY(find_contradiction(store, &first_new, error));
        if (first_new > 0)
            return leave_old_world(learner, first_new, error);
        replay->change.tested_at = replay_buffer_all_episodes(store);
        return OPSDP_OK;
    }
    *done = is_past_capacity(learner);
    return keep_to_capacity(learner, error);
}

/* False if the learner's own cuts may have moved the returns. */
static bool returns_are_whole(const opsdp_learner *learner, const replay_buffer *store)
{
    double interrupted = 0;
    for (int64_t number = 0; number < store->episodes; number++)
        interrupted += (replay_buffer_episode(store, number).row->flags & INTERRUPTED) != 0;
    return interrupted <= MOST_INTERRUPTED * (double)store->episodes &&
           (store->ends.longest < UNCUT_STEPS || learner_horizon(learner) <= UNCUT_STEPS);
}

/* Each mean's error takes the larger of the two deviations, and one imagined return that is as far
 * off as any two have been apart. So neither luck nor a rare penalty passes for a change. */
static bool contradict(const moments *old, const moments *fresh)
{
    double far = fmax(old->most, fresh->most) - fmin(old->least, fresh->least);
    double variance = fmax(old->squares / old->count, fresh->squares / fresh->count);
    double error = sqrt(variance * (1 / old->count + 1 / fresh->count) +
                        far * far * (pow(old->count, -2) + pow(fresh->count, -2)));
    double round_off = 1e-6 * fabs(old->mean);
    return fabs(fresh->mean - old->mean) > CHANGE_ERRORS * error + round_off;
}

void compare_evaluations(opsdp_learner *learner, const opsdp_policy *policy, const moments *returns,
                         int64_t first)
{
    replay_state *replay = learner->state;
    const replay_buffer *store = &replay->seen.store;
    if (!watches_for_change(learner) || returns->count == 0 || first >= store->episodes)
        return;
    for (int32_t i = 0; i < learner->selection.count; i++) {
        const candidate *own = &learner->selection.candidates[i];
        if (own->policy == policy && own->returns.count > 0 && contradict(&own->returns, returns) &&
            returns_are_whole(learner, store))
            replay->change.first_new = store->dropped.episodes + first;
    }
}

opsdp_status forgetting_serialise(opsdp_learner *learner, archive *file)
{
    replay_state *replay = learner->state;
    replay_buffer *store = &replay->seen.store;
    world_change *change = &replay->change;
    bool dropped = store->dropped.episodes > 0;
    TRY(archive_flag(file, &dropped));
    if (dropped)
        TRY(replay_buffer_serialise_dropped(store, file));
    TRY(archive_count(file, &change->tested_at));
    TRY(archive_long(file, &change->first_new, 0, MAX(0, replay_buffer_all_episodes(store) - 1)));
    TRY(archive_long(file, &change->found_at, 0, learner->totals.episodes));
    TRY(archive_long(file, &change->began_at, 0, change->found_at));
    return archive_bytes(file, replay->latest_logs, sizeof replay->latest_logs);
}

bool forgetting_describe(const opsdp_learner *learner, json_t *report)
{
    const replay_state *replay = learner->state;
    const world_change *change = &replay->change;
    if (json_object_set_new(report, "dropped_steps",
                            json_integer(replay->seen.store.dropped.steps)) != 0 ||
        json_object_set_new(report, "world_changed_at",
                            change->found_at ? json_integer(change->began_at) : json_null()) != 0)
        return false;
    return change->found_at == 0 || change->found_at < learner->ceiling.episodes_before ||
           report_warning(report, -1,
                          "the world has changed: episodes from about number %" PRId64
                          " on contradict the earlier ones, which were dropped. The policy now "
                          "rests on the later ones alone",
                          change->began_at);
}
