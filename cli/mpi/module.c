/* opsdp_ranks over MPI. A failed MPI call ends the job with MPI's own message. */
#include "module.h"

#include <limits.h>
#include <math.h>
#include <mpi.h>
#include <stdlib.h>
#include <string.h>

#include "core/platform.h"

static int own_rank, rank_count;
static int *counts, *offsets; /* [rank_count] */

/* MPI counts in ints, so beyond 2 GB the ranks take turns to send in pieces. */
static void gather_in_pieces(const void *mine, const int64_t *sizes, char *all)
{
    for (int rank = 0; rank < rank_count; all += sizes[rank++]) {
        if (rank == own_rank && sizes[rank] > 0)
            memcpy(all, mine, (size_t)sizes[rank]);
        for (int64_t left = sizes[rank]; left > 0; left -= INT_MAX)
            MPI_Bcast(all + sizes[rank] - left, left < INT_MAX ? (int)left : INT_MAX, MPI_BYTE,
                      rank, MPI_COMM_WORLD);
    }
}

static bool gather(void *context, const void *mine, const int64_t *sizes, void *all)
{
    (void)context;
    int64_t total = 0;
    for (int rank = 0; rank < rank_count; total += sizes[rank++]) {
        if (total + sizes[rank] > INT_MAX) {
            gather_in_pieces(mine, sizes, all);
            return true;
        }
        offsets[rank] = (int)total;
        counts[rank] = (int)sizes[rank];
    }
    return MPI_Allgatherv(mine, counts[own_rank], MPI_BYTE, all, counts, offsets, MPI_BYTE,
                          MPI_COMM_WORLD) == MPI_SUCCESS;
}

/* Each core is split evenly among the ranks of this machine that may run on it. That serves ranks
 * bound to cores, to sockets, or to nothing. So is any CPU quota, which they are taken to share. */
static int32_t share_of_cores(void)
{
    core_set allowed = platform_cores();
    int own[MAX_CORES], users[MAX_CORES];
    for (int core = 0; core < MAX_CORES; core++)
        own[core] = allowed.has[core];
    MPI_Comm machine;
    MPI_Comm_split_type(MPI_COMM_WORLD, MPI_COMM_TYPE_SHARED, 0, MPI_INFO_NULL, &machine);
    MPI_Allreduce(own, users, MAX_CORES, MPI_INT, MPI_SUM, machine);
    int neighbours;
    MPI_Comm_size(machine, &neighbours);
    MPI_Comm_free(&machine);
    double share = 1e-6; /* against round-off */
    for (int core = 0; core < MAX_CORES; core++)
        share += own[core] ? 1.0 / users[core] : 0;
    share = fmin(share, ceil(platform_group_cores("") / neighbours));
    return share < 1 ? 1 : (int32_t)share;
}

static void finish(void)
{
    free(counts);
    MPI_Barrier(MPI_COMM_WORLD); /* no rank leaves while the first still writes */
    MPI_Finalize();
}

static void abort_job(int exit_code)
{
    MPI_Abort(MPI_COMM_WORLD, exit_code);
}

const char *opsdp_mpi_start(const char *release, mpi_job *job)
{
    if (strcmp(release, OPSDP_VERSION) != 0)
        return "it belongs to release " OPSDP_VERSION;
    int threading;
    if (MPI_Init_thread(NULL, NULL, MPI_THREAD_FUNNELED, &threading) != MPI_SUCCESS)
        return "MPI did not start";
    MPI_Comm_rank(MPI_COMM_WORLD, &own_rank);
    MPI_Comm_size(MPI_COMM_WORLD, &rank_count);
    counts = calloc(2 * (size_t)rank_count, sizeof *counts);
    if (!counts)
        return "out of memory";
    offsets = counts + rank_count;
    *job = (mpi_job){{own_rank, rank_count, NULL, gather}, share_of_cores(), finish, abort_job};
    return NULL;
}
