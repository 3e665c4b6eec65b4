#include "ranks.h"

#include <dlfcn.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "core/memory.h"
#include "core/platform.h"
#include "mpi/module.h"

static mpi_job job;         /* zeros outside a job */
static opsdp_ranks counted; /* the job's ranks, with their messages counted */
static int64_t exchanges, bytes, largest;
static bool failure_agreed;

static bool count_and_gather(void *context, const void *mine, const int64_t *sizes, void *all)
{
    int64_t total = 0;
    for (int32_t rank = 0; rank < counted.ranks; rank++)
        total += sizes[rank];
    exchanges++;
    bytes += total;
    largest = MAX(largest, total);
    return job.ranks.gather(context, mine, sizes, all);
}

/* How many ranks the launcher says it started, or 0 if there is none. A batch script's own
 * SLURM_NTASKS does not count: only srun sets the variable below. */
static long launched_ranks(void)
{
    static const char *const names[] = {"OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "SLURM_STEP_NUM_TASKS"};
    const char *wanted = getenv("OPSDP_MPI");
    if (wanted && strcmp(wanted, "0") == 0)
        return 0;
    for (size_t i = 0; i < sizeof names / sizeof *names; i++) {
        const char *count = getenv(names[i]);
        if (count)
            return strtol(count, NULL, 10);
    }
    return 0;
}

/* Looks beside the binary, as in a build tree, and then in the install tree. */
static bool find_module(char *path, size_t size)
{
    static const char *const folders[] = {".", OPSDP_MODULE_FOLDER};
    char own[PATH_MAX];
    if (!platform_program_path(own))
        return false;
    *strrchr(own, '/') = '\0';
    for (size_t i = 0; i < sizeof folders / sizeof *folders; i++) {
        snprintf(path, size, "%s/%s/opsdp-mpi.so", own, folders[i]);
        if (access(path, F_OK) == 0)
            return true;
    }
    return false;
}

static opsdp_status load_module(long ranks, opsdp_error *error)
{
    char path[2 * PATH_MAX];
    if (!find_module(path, sizeof path))
        return FAIL(error, OPSDP_IO_FAILED,
                    "started as one of %ld ranks, but this opsdp was built without MPI "
                    "(opsdp-mpi.so was not found). Install libopenmpi-dev and build it again, or "
                    "set OPSDP_MPI=0 to make each process a run of its own",
                    ranks);
    void *module = dlopen(path, RTLD_NOW | RTLD_GLOBAL); /* MPI's own plug-ins need its names */
    mpi_start *start = module ? (mpi_start *)dlsym(module, "opsdp_mpi_start") : NULL;
    const char *cause = start ? start(opsdp_version(), &job) : dlerror();
    if (!job.finish)
        return FAIL(error, OPSDP_IO_FAILED, "cannot use the MPI module %s: %s", path, cause);
    return OPSDP_OK;
}

opsdp_status ranks_start(opsdp_error *error)
{
    long ranks = launched_ranks();
    if (ranks <= 1)
        return OPSDP_OK;
    TRY(load_module(ranks, error));
    if (job.ranks.ranks != ranks)
        return FAIL(error, OPSDP_IO_FAILED,
                    "the launcher started %ld ranks, but MPI sees %d. Use the mpirun of the MPI "
                    "that opsdp was built with, or srun --mpi=pmix",
                    ranks, job.ranks.ranks);
    counted = job.ranks;
    counted.gather = count_and_gather;
    if (!ranks_is_first() && !freopen("/dev/null", "w", stdout))
        return FAIL(error, OPSDP_IO_FAILED, "cannot open /dev/null");
    return OPSDP_OK;
}

const opsdp_ranks *ranks_cluster(void)
{
    return counted.gather ? &counted : NULL;
}

int32_t ranks_own(void)
{
    return job.ranks.rank;
}

int32_t ranks_threads(void)
{
    return job.threads;
}

opsdp_status ranks_agree(opsdp_status status, opsdp_error *error)
{
    if (!ranks_cluster())
        return status;
    if (status != OPSDP_OK && !ranks_is_first())
        error_prefix(error, "rank %d", ranks_own());
    status = opsdp_ranks_agree(&counted, status, error);
    /* Memory may have run out in the exchange itself, which the others would not know. */
    failure_agreed = status != OPSDP_OK && status != OPSDP_NO_MEMORY;
    return status;
}

opsdp_status ranks_follow_first(bool *answer, opsdp_error *error)
{
    if (!ranks_cluster())
        return OPSDP_OK;
    SCRATCH(scratch);
    int64_t *sizes = NEW(&scratch, int64_t, counted.ranks);
    TRY(arena_status(&scratch, error));
    bool own = *answer;
    sizes[0] = sizeof own;
    if (!counted.gather(counted.context, &own, sizes, answer))
        return FAIL(error, OPSDP_IO_FAILED, "rank %d could not reach the others", ranks_own());
    return OPSDP_OK;
}

opsdp_status ranks_describe(json_t *report, opsdp_error *error)
{
    if (!ranks_cluster())
        return OPSDP_OK;
    json_t *facts =
        json_pack("{s:i,s:I,s:I,s:I}", "ranks", counted.ranks, "exchanges", (json_int_t)exchanges,
                  "bytes", (json_int_t)bytes, "largest_exchange", (json_int_t)largest);
    return json_object_set_new(report, "mpi", facts) == 0 ? OPSDP_OK : NO_MEMORY(error);
}

bool ranks_share(opsdp_status status)
{
    return failure_agreed || status == OPSDP_OK || status == OPSDP_STOPPED ||
           status == OPSDP_SIMULATOR_FAILED;
}

void ranks_finish(opsdp_status status, int exit_code)
{
    if (!job.finish)
        return;
    if (ranks_share(status))
        job.finish();
    else
        job.abort(exit_code);
}
