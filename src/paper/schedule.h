/* Paper mode's choice of T and n, where the caller has made none. */
#ifndef OPSDP_PAPER_SCHEDULE_H
#define OPSDP_PAPER_SCHEDULE_H

#include "paper/paper_state.h"

/* T as far as it is known: it grows with the rank of the features that one step has shown. */
int64_t planned_rounds(const opsdp_learner *learner);

/* Episodes for each roll-out in the rounds after the first `done`, up to `rounds` in all. */
double cost_of_rounds(const opsdp_learner *learner, double done, double rounds);

/* Sets n for the next round, or ends the run. */
opsdp_status schedule_round(opsdp_learner *learner, opsdp_error *error);

/* True if the ceilings allow the rest of the round that is under way. */
bool round_is_affordable(const opsdp_learner *learner, int64_t rollouts);

#endif
