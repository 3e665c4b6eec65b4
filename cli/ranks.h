/* Running as one of several MPI ranks. Without a launcher, the process is rank 0 of 1. */
#ifndef OPSDP_CLI_RANKS_H
#define OPSDP_CLI_RANKS_H

#include <jansson.h>

#include "core/error.h"
#include "opsdp/embed.h"

/* Joins the job if mpirun or srun started this process. Only the first rank's results are seen. */
opsdp_status ranks_start(opsdp_error *error);

/* NULL outside a job. */
const opsdp_ranks *ranks_cluster(void);
int32_t ranks_own(void);

static inline bool ranks_is_first(void)
{
    return ranks_own() == 0;
}

/* The default for opsdp_options.threads. */
int32_t ranks_threads(void);

/* Every rank calls these at the same point. The first gives all of them the first failure of any,
 * and the second the first rank's answer. */
opsdp_status ranks_agree(opsdp_status status, opsdp_error *error);
opsdp_status ranks_follow_first(bool *answer, opsdp_error *error);

/* Within a job, adds the field "mpi": the ranks, and the messages so far. */
opsdp_status ranks_describe(json_t *report, opsdp_error *error);

/* True if every rank ends with this status, so that the first speaks for all. */
bool ranks_share(opsdp_status status);

/* Leaves the job, and ends it if the other ranks do not know of this one's failure. */
void ranks_finish(opsdp_status status, int exit_code);

#endif
