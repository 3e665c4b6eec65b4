#include <dlfcn.h>
#include <lapacke.h>
#include <pthread.h>

#include "core/linalg.h"
#include "core/memory.h"

/* The library's only mutable global. It stands for OpenBLAS's own, which the whole process shares.
 */
static struct {
    pthread_once_t once;
    pthread_mutex_t lock;
    bool take_turns;
    int (*get_own_threads)(void); /* OpenMP's two functions, with that build alone */
    void (*set_own_threads)(int);
    int scopes, threads_before; /* under the lock */
} blas = {.once = PTHREAD_ONCE_INIT, .lock = PTHREAD_MUTEX_INITIALIZER};

static void lock(void)
{
    pthread_mutex_lock(&blas.lock);
}

static void unlock(void)
{
    pthread_mutex_unlock(&blas.lock);
}

/* The build is known only at run time: Debian lets the user swap one for another. */
static void detect_build(void)
{
    int build = openblas_get_parallel();
    if (build == OPENBLAS_OPENMP) {
        blas.get_own_threads = (int (*)(void))dlsym(RTLD_DEFAULT, "omp_get_max_threads");
        if (blas.get_own_threads)
            blas.set_own_threads = (void (*)(int))dlsym(RTLD_DEFAULT, "omp_set_num_threads");
    }
    blas.take_turns = build != OPENBLAS_THREAD && !blas.set_own_threads;
    pthread_atfork(lock, unlock, unlock); /* or a child could inherit the lock, held for ever */
}

int blas_serial(void)
{
    pthread_once(&blas.once, detect_build);
    lock();
    int threads = blas.set_own_threads ? 1 : openblas_get_num_threads();
    if (blas.scopes++ == 0)
        blas.threads_before = threads;
    if (threads != 1)
        openblas_set_num_threads(1);
    unlock();
    return 0;
}

void blas_restore(const int *unused)
{
    (void)unused;
    lock();
    if (--blas.scopes == 0 && blas.threads_before != 1)
        openblas_set_num_threads(blas.threads_before);
    unlock();
}

int blas_enter(void)
{
    pthread_once(&blas.once, detect_build);
    if (blas.take_turns)
        lock();
    if (!blas.set_own_threads)
        return 0;
    int threads = blas.get_own_threads();
    blas.set_own_threads(1);
    return threads;
}

void blas_leave(const int *threads)
{
    if (*threads > 1)
        blas.set_own_threads(*threads);
    if (blas.take_turns)
        unlock();
}

opsdp_status symmetric_eigen(double *matrix, int32_t size, double *values, opsdp_error *error)
{
    if (size == 0)
        return OPSDP_OK;
    SCRATCH(scratch);
    int32_t work_size = 66 * size;
    double *work = NEW(&scratch, double, work_size);
    TRY(arena_status(&scratch, error));
    int info =
        LAPACKE_dsyev_work(LAPACK_COL_MAJOR, 'V', 'U', size, matrix, size, values, work, work_size);
    if (info != 0)
        return FAIL(error, OPSDP_NUMERICS_FAILED, "an eigendecomposition did not converge");
    return OPSDP_OK;
}

/* The inverse of the transpose is the transpose of the inverse, so the order does not matter. */
opsdp_status matrix_invert(double *matrix, int32_t size, opsdp_error *error)
{
    enum {
        BLOCK = 64
    };
    SCRATCH(scratch);
    lapack_int *pivots = NEW(&scratch, lapack_int, size);
    double *work = NEW(&scratch, double, (int64_t)BLOCK *size);
    TRY(arena_status(&scratch, error));
    lapack_int failed = LAPACKE_dgetrf_work(LAPACK_COL_MAJOR, size, size, matrix, size, pivots);
    if (!failed)
        failed =
            LAPACKE_dgetri_work(LAPACK_COL_MAJOR, size, matrix, size, pivots, work, BLOCK * size);
    return failed ? FAIL(error, OPSDP_NUMERICS_FAILED, "a matrix has no inverse") : OPSDP_OK;
}
