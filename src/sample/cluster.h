/* Processes that run the same learner and split its episodes. Every rank holds the whole learner,
 * so no policy is ever sent: ranks only tell each other what their episodes added up to. */
#ifndef OPSDP_SAMPLE_CLUSTER_H
#define OPSDP_SAMPLE_CLUSTER_H

#include <stdbool.h>
#include <stdint.h>

typedef struct cluster {
    int32_t rank, ranks;
    void *context;
    /* Gives every rank the bytes of all ranks, in rank order; rank r brings sizes[r] of them.
     * Returns false on failure. */
    bool (*gather)(void *context, const void *mine, const int64_t *sizes, void *all);
} cluster;

#endif
