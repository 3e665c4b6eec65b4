/* Threads that stand in for the processes of a cluster. */
#ifndef OPSDP_TESTS_THREAD_RANKS_H
#define OPSDP_TESTS_THREAD_RANKS_H

#include "opsdp/embed.h"

enum {
    RANKS = 2
};

/* Runs `work` once for each rank, all at once. It must not fail a test itself. */
void run_on_ranks(void (*work)(void *context, const opsdp_ranks *ranks), void *context);

#endif
