/* Replay mode's side of opsdp/episodes.h. */
#ifndef OPSDP_REPLAY_LOGS_H
#define OPSDP_REPLAY_LOGS_H

#include "opsdp/episodes.h"
#include "replay/replay.h"

/* Refuses episodes that do not fit the learner's problem. *own is this release's form of them. */
opsdp_status replay_check_log(const opsdp_learner *learner, const opsdp_episodes *given,
                              opsdp_episodes *own, opsdp_error *error);

/* Adds all the episodes to the replay buffer, or none, and says in *place where they start. A
 * log that an interrupted or resumed run is given again is there already; see `repeat_from`. */
opsdp_status replay_add_log(opsdp_learner *learner, const opsdp_episodes *episodes, int64_t *place,
                            opsdp_error *error);

/* True from the adding of a log until replay_fit_log succeeds. */
bool replay_log_is_unfitted(const opsdp_learner *learner);

/* Fits a pessimistic policy to the buffer, which takes the place of all candidates. */
opsdp_status replay_fit_log(opsdp_learner *learner, opsdp_error *error);

opsdp_status replay_visit_episodes(const opsdp_learner *learner,
                                   bool (*visit)(void *context, const opsdp_episodes *episode),
                                   void *context, opsdp_error *error);

#endif
