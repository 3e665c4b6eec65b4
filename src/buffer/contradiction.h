/* Whether the buffer's later episodes contradict its earlier ones.
 *
 * It compares only steps that have the same history: the same observations, masks and actions since
 * their episodes began. In a world that does not change, what follows one history has one
 * distribution, whatever the policy and whatever the observations hide. The same observation alone
 * would not do, since a new policy comes to it in other hidden states. */
#ifndef OPSDP_BUFFER_CONTRADICTION_H
#define OPSDP_BUFFER_CONTRADICTION_H

#include "buffer/replay_buffer.h"

/* *first_new is the episode at which the world most likely changed, or 0 if it has not clearly done
 * so. Logged episodes are left out: whoever chose their actions may have seen more. */
opsdp_status find_contradiction(const replay_buffer *store, int64_t *first_new, opsdp_error *error);

#endif
