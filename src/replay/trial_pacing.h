/* When replay mode holds the trials of select/paired_trial.h, and how long they last. */
#ifndef OPSDP_REPLAY_TRIAL_PACING_H
#define OPSDP_REPLAY_TRIAL_PACING_H

#include "replay/replay.h"

/* The planner's pace, with a closing share that has room for a trial if a policy is guarded. */
pace pace_of(const opsdp_learner *learner);

/* True if a policy is guarded, and the latest call is long enough to end with a trial. */
bool closes_with_trial(const opsdp_learner *learner);

/* Opens a trial of the likeliest candidate, unless that is handed over already. */
void challenge(opsdp_learner *learner);

/* Before the closing share: opens a trial that is due, and ends one that has had its pairs. True if
 * one is then open. */
bool trial_goes_on(opsdp_learner *learner, int64_t evaluation);

/* The next batch of the open trial. `evaluation` is the episodes of an ordinary one. */
batch trial_batch(const opsdp_learner *learner, int64_t evaluation);

#endif
