/* How many of the steps ignore rewards, and seek what the data cover least. */
#ifndef OPSDP_REPLAY_REWARD_FREE_H
#define OPSDP_REPLAY_REWARD_FREE_H

#include "replay/replay.h"

/* Counts the steps of a batch. The next exploring batch is reward-free if any such steps are owed.
 */
void reward_free_note(opsdp_learner *learner, int64_t steps, bool reward_free);

#endif
