/* Replay mode's play on workers, whose episodes go on from one stage to the next.
 *
 * An exploring episode follows whichever plan is current. An evaluation is only queued by its
 * stage: its episodes go to the next workers that are free, keep their policy to the end, and are
 * credited to it then. */
#ifndef OPSDP_REPLAY_WORKER_PLAY_H
#define OPSDP_REPLAY_WORKER_PLAY_H

#include "replay/play.h"

/* As play_batch, but it notes the returns itself. What was played before a failure is kept. */
opsdp_status workers_play(opsdp_learner *learner, experience *seen, open_batch *open,
                          batch *request, opsdp_error *error);

/* For the end of a call: takes the answers that are due, and puts every step in the buffer. */
opsdp_status workers_rest(opsdp_learner *learner, experience *seen, open_batch *open,
                          opsdp_error *error);

/* These take NULL too. True while an evaluation is queued or being played. */
bool workers_are_evaluating(const worker_play *self);

/* True until as many episodes have begun as there are workers, since exploring last chose whether
 * to ignore rewards. Deep exploration needs one aim for about an episode. */
bool workers_keep_their_aim(const worker_play *self);

void workers_free(worker_play *self);

#endif
