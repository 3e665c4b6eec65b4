/* Wild readings in a log, such as 1e9 from a sensor that failed. One of them would set its entry's
 * scale, and leave every other reading too close to the mean for a network to tell apart. */
#ifndef OPSDP_REPLAY_NEURAL_OUTLIERS_H
#define OPSDP_REPLAY_NEURAL_OUTLIERS_H

#include "replay/neural/encoder.h"

/* After the inputs were scaled afresh: centres each measurement that has wild readings on its
 * median, scales it by its usual readings, and clips it. Other inputs stay as they are, and so do
 * all of them if nothing was logged. A failure changes nothing. */
opsdp_status outliers_clip(encoder *code, const recipe *how, const replay_buffer *store,
                           opsdp_error *error);

#endif
