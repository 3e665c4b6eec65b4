#include "core/linalg.h"

#include <cblas.h>
#include <lapacke.h>

#include "core/memory.h"

int blas_serial(void)
{
    int threads = openblas_get_num_threads();
    if (threads != 1)
        openblas_set_num_threads(1);
    return threads;
}

void blas_restore(const int *threads)
{
    if (*threads != 1)
        openblas_set_num_threads(*threads);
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
