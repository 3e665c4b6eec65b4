/* Letting old episodes go: those past the buffer's capacity, and those of a world that has changed.
 */
#ifndef OPSDP_REPLAY_FORGETTING_H
#define OPSDP_REPLAY_FORGETTING_H

#include "replay/replay.h"

/* Drops the oldest episodes if the buffer is past its capacity. */
opsdp_status keep_to_capacity(opsdp_learner *learner, opsdp_error *error);

/* Runs one stage that plays nothing, if any is due: the test for a change, or dropping episodes. */
opsdp_status review_old_episodes(opsdp_learner *learner, bool *done, opsdp_error *error);

/* Before a policy is credited with the returns that it has just earned, from the buffer's episode
 * `first` on. If they contradict its earlier ones, the next review lets the old go. */
void compare_evaluations(opsdp_learner *learner, const opsdp_policy *policy, const moments *returns,
                         int64_t first);

opsdp_status forgetting_serialise(opsdp_learner *learner, archive *file);
bool forgetting_describe(const opsdp_learner *learner, json_t *report);

#endif
