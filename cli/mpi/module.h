/* Between the command and its MPI module. The module is a shared object that is loaded only under
 * a launcher, so that the command needs no MPI library to start. */
#ifndef OPSDP_CLI_MPI_MODULE_H
#define OPSDP_CLI_MPI_MODULE_H

#include "opsdp/embed.h"

typedef struct mpi_job {
    opsdp_ranks ranks;
    int32_t threads; /* this rank's share of the cores that it may use */
    void (*finish)(void);
    void (*abort)(int exit_code); /* ends every rank */
} mpi_job;

/* Starts MPI and fills `job`. Returns NULL, or why it could not. The module takes only a command
 * of its own release, since this interface may change. */
typedef const char *mpi_start(const char *release, mpi_job *job);

__attribute__((visibility("default"))) mpi_start opsdp_mpi_start;

#endif
