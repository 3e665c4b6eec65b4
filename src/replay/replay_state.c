/* Replay mode's variables: making, storing and reporting them. */
#include <stdlib.h>

#include "features/kind.h"
#include "replay/forgetting.h"
#include "replay/pacing.h"
#include "replay/verdict.h"
#include "run/report_parts.h"
#include "sample/episode_past.h"

opsdp_status replay_create(opsdp_learner *learner, opsdp_error *error)
{
    replay_state *replay = learner->state = calloc(1, sizeof *replay);
    if (!replay)
        return NO_MEMORY(error);
    replay->misfit_step = -1;
    replay->closed = NO_CLOSING;
    experience *seen = &replay->seen;
    seen->store = replay_buffer_open(learner->world);
    if (learner->options.memory) {
        past_layout *past;
        TRY(past_of_world(&replay->memory, learner->world, &past, error));
        seen->store.past = past;
    }
    seen->learned = features_should_be_learned(learner, seen);
    learner->selection.rule = seen->learned                                 ? NEWEST_UNLESS_BEHIND
                              : feature_is_built(&learner->world->features) ? HIGHEST_LOWER_BOUND
                                                                            : NEWEST_UNLESS_BEATEN;
    learner->layers = 1;
    return OPSDP_OK;
}

void replay_destroy(opsdp_learner *learner)
{
    experience *seen = &((replay_state *)learner->state)->seen;
    open_batch_close(seen, &((replay_state *)learner->state)->open);
    if (seen->own)
        strategy_of(learner).planner->release(seen);
    transitions_free(&seen->log);
    replay_buffer_free(&seen->store);
    arena_free(&((replay_state *)learner->state)->memory);
    free(learner->state);
}

/* Version 2 had a flag for the clock. Its second bit now says that further fields follow. */
static opsdp_status serialise_clock_and_forgetting(opsdp_learner *learner, archive *file)
{
    enum {
        CLOCK_FOUND = 1,
        WITH_FORGETTING = 2
    };
    experience *seen = &((replay_state *)learner->state)->seen;
    int32_t bits = WITH_FORGETTING | (seen->clock_found ? CLOCK_FOUND : 0);
    TRY(archive_int(file, &bits, 0, CLOCK_FOUND | (learner->format >= 3 ? WITH_FORGETTING : 0)));
    seen->clock_found = bits & CLOCK_FOUND;
    return bits & WITH_FORGETTING ? forgetting_serialise(learner, file) : OPSDP_OK;
}

/* The fields that version 2 added. */
static opsdp_status serialise_more(opsdp_learner *learner, archive *file)
{
    replay_state *replay = learner->state;
    experience *seen = &replay->seen;
    bool was_learned = seen->learned;
    TRY(archive_count(file, &replay->timed_at));
    TRY(archive_count(file, &replay->shared_at));
    TRY(archive_int(file, &replay->closing_fits, 0, INT16_MAX));
    TRY(archive_reals(file, &replay->reward_free_share, 1));
    TRY(archive_reals(file, &replay->reward_free_owed, 1));
    TRY(archive_reals(file, &replay->coverage, 1));
    TRY(serialise_clock_and_forgetting(learner, file));
    TRY(archive_flag(file, &seen->learned));
    if (seen->learned != was_learned &&
        (was_learned || learner->world->features.kind != OPSDP_ONE_HOT))
        return archive_damaged(file);
    const planner *maker = strategy_of(learner).planner;
    return maker->serialise ? maker->serialise(learner, seen, file) : OPSDP_OK;
}

opsdp_status replay_serialise(opsdp_learner *learner, archive *file)
{
    replay_state *replay = learner->state;
    int64_t *counts[] = {&replay->entered_at,
                         &replay->tested_at,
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
    TRY(archive_flag(file, &replay->retried));
    TRY(archive_int(file, &replay->misfit_step, -1, learner_horizon(learner) - 1));
    TRY(archive_reals(file, &replay->steady_value, 1));
    TRY(replay_buffer_serialise(&replay->seen.store, &learner->world->features, learner->format,
                                file));
    if (learner->format >= 2)
        TRY(serialise_more(learner, file));
    if (!archive_reading(file))
        return OPSDP_OK;
    update_span(learner);
    TRY(experience_update(learner, &replay->seen, &(bool){false}, file->error));
    TRY(replay_test_for_hidden_state(learner, file->error));
    return learner->map || replay->calibrated_at == 0 ? OPSDP_OK : archive_damaged(file);
}

/* Without a table, every step is taken to be a pair of its own. */
static bool describe_coverage(const opsdp_learner *learner, json_t *report)
{
    const experience *seen = &((const replay_state *)learner->state)->seen;
    SCRATCH(scratch);
    int64_t *distinct = NEW(&scratch, int64_t, learner_horizon(learner));
    if (!distinct ||
        (seen->log.layer && transitions_coverage(&seen->log, distinct, NULL) != OPSDP_OK))
        return false;
    row_window all = replay_buffer_window(&seen->store, 0, seen->log.layer ? 0 : seen->store.rows);
    for (int32_t i = 0; i < all.count; i++)
        if (!(all.row[i].flags & FINAL_ROW))
            distinct[all.row[i].step]++;
    for (int32_t step = 0; learner->map && step < learner_horizon(learner); step++)
        distinct[step] = MIN(distinct[step], feature_dimension(learner->map));
    return report_coverage(report, distinct, learner_horizon(learner));
}

static bool describe_choices(const opsdp_learner *learner, json_t *report)
{
    const replay_state *replay = learner->state;
    const experience *seen = &replay->seen;
    strategy chosen = strategy_of(learner);
    const char *features =
        (seen->learned ? &learned_features : feature_kind_of(&learner->world->features))->name;
    int64_t reward_free = seen->store.dropped.reward_free,
            logged = replay_buffer_all_logged_steps(&seen->store);
    for (int64_t number = 0; number < seen->store.episodes; number++)
        reward_free += (replay_buffer_episode(&seen->store, number).row->flags & REWARD_FREE) != 0;
    json_t *fields = json_pack("{s:f, s:s, s:s, s:b, s:I, s:I, s:o}", "follow", chosen.trace,
                               "features", features, "planner", chosen.planner->name, "clock_found",
                               seen->clock_found, "reward_free_episodes", (json_int_t)reward_free,
                               "logged_steps", (json_int_t)logged, "log_coverage",
                               logged ? json_real(replay->coverage) : json_null());
    const policy_trial *trial = &learner->selection.trial;
    bool whole =
        fields && json_object_update(report, fields) == 0 &&
        (!trial->incumbent.policy ||
         json_object_set_new(report, "improved", json_boolean(trial->approved.policy)) == 0);
    json_decref(fields);
    return whole && (!chosen.planner->describe || chosen.planner->describe(learner, seen, report));
}

static bool describe_hidden_state(const replay_state *replay, json_t *report)
{
    json_t *verdict = replay->hidden_tested_at ? json_boolean(replay->hidden_state) : json_null();
    return json_object_set_new(report, "hidden_state", verdict) == 0 &&
           (!replay->hidden_state ||
            report_warning(report, -1,
                           "the observation seems to hide part of the state: earlier steps predict "
                           "rewards or moves that it does not. A policy may do better with "
                           "memory=True (--memory)"));
}

bool replay_describe(const opsdp_learner *learner, json_t *report)
{
    const replay_state *replay = learner->state;
    return describe_coverage(learner, report) && describe_choices(learner, report) &&
           report_rule(learner, report, rule_reason(learner)) &&
           describe_hidden_state(replay, report) &&
           (replay->misfit_step < 0 ||
            report_warning(report, replay->misfit_step,
                           "the features do not fit: returns from step %d on are not linear in "
                           "them, so the policy may fall short of the best one",
                           replay->misfit_step)) &&
           forgetting_describe(learner, report) && verdict_describe(learner, report);
}
