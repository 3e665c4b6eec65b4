/* Telling every rank what the others have, and whether any has failed or wants to stop. */
#ifndef OPSDP_SAMPLE_EXCHANGE_H
#define OPSDP_SAMPLE_EXCHANGE_H

#include "core/buffer.h"
#include "sample/cluster.h"

/* Leaves the `mine` of all ranks in `all`, in rank order. If any rank brings a `status` other than
 * OPSDP_OK, every rank returns the first such failure, or else the stop, with its message.
 * `error` may not be NULL. */
opsdp_status exchange(const cluster *ranks, opsdp_status status, uint64_t agreement,
                      const buffer *mine, buffer *all, opsdp_error *error);

#endif
