/* Replay mode's variables: making, storing and reporting them. */
#include <stdlib.h>

#include "replay/pacing.h"
#include "run/report_parts.h"

opsdp_status replay_create(opsdp_learner *learner, opsdp_error *error)
{
    replay_state *replay = learner->state = calloc(1, sizeof *replay);
    if (!replay)
        return NO_MEMORY(error);
    replay->misfit_step = -1;
    replay->closed.episodes_before = 1; /* matches no budget of a new learner */
    learner->selection.rule =
        feature_is_built(&learner->world->features) ? HIGHEST_LOWER_BOUND : NEWEST_UNLESS_BEATEN;
    TRY(transitions_open(&replay->seen.log, learner->world, error));
    learner->layers = replay->seen.log.layers;
    return OPSDP_OK;
}

void replay_destroy(opsdp_learner *learner)
{
    transitions_free(&((replay_state *)learner->state)->seen.log);
    free(learner->state);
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
    TRY(transitions_serialise(&replay->seen.log, &learner->world->features, file));
    update_span(learner);
    return learner->map || replay->calibrated_at == 0 ? OPSDP_OK : archive_damaged(file);
}

bool replay_describe(const opsdp_learner *learner, json_t *report)
{
    const replay_state *replay = learner->state;
    SCRATCH(scratch);
    int64_t *distinct = NEW(&scratch, int64_t, learner_horizon(learner));
    if (!distinct || transitions_coverage(&replay->seen.log, distinct, NULL) != OPSDP_OK)
        return false;
    for (int32_t step = 0; learner->map && step < learner_horizon(learner); step++)
        distinct[step] = MIN(distinct[step], feature_dimension(learner->map));
    return report_coverage(report, distinct, learner_horizon(learner)) &&
           json_object_set_new(report, "follow", json_real(strategy_of(learner).trace)) == 0 &&
           report_rule(learner, report, rule_reason(learner)) &&
           (replay->misfit_step < 0 ||
            report_warning(report, replay->misfit_step,
                           "the features do not fit: returns from step %d on are not linear in "
                           "them, so the policy may fall short of the best one",
                           replay->misfit_step));
}
