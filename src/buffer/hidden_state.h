/* Does the past predict what the observation does not? If the observation is the state, then given
 * it and the action, nothing earlier says more of the reward or of the next observation. */
#ifndef OPSDP_BUFFER_HIDDEN_STATE_H
#define OPSDP_BUFFER_HIDDEN_STATE_H

#include "buffer/replay_buffer.h"
#include "model/past.h"

/* Both test the latest rows before `end`, which must be above 0. */

/* Compares the mean outcome of each observation and action with that of its visits that share one
 * thing of the past. With `by_step`, the step counts as observed. *repeats is set to the share of
 * the rows that had an earlier visit to compare with. */
opsdp_status hidden_in_counts(const replay_buffer *store, int64_t end, bool by_step, bool *found,
                              double *repeats, opsdp_error *error);

/* For observations that seldom repeat. Compares a rich fit of the present with the same fit plus
 * what memory would show, on held-out rows. It finds nothing if a trace is too wide. */
opsdp_status hidden_in_fit(const replay_buffer *store, const past_layout *past, int64_t end,
                           bool *found, opsdp_error *error);

#endif
