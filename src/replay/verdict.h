/* What the learning curve and the evaluations say of a run. It plays nothing, and changes nothing.
 */
#ifndef OPSDP_REPLAY_VERDICT_H
#define OPSDP_REPLAY_VERDICT_H

#include "replay/replay.h"

/* Warns if no reward has varied, if the policy is no better than random play, or if the budget
 * ended with returns still rising. False if memory ran out. */
bool verdict_describe(const opsdp_learner *learner, json_t *report);

/* As opsdp_learner_widen. */
void allow_for_rare_returns(const opsdp_learner *learner, opsdp_estimate *estimate);

#endif
