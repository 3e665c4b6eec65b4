/* The safe way to OpenBLAS and LAPACK, and small dense helpers. Matrices are stored row by row.
 *
 * OpenBLAS's results vary with its thread count, so a call must run on its caller's thread alone.
 * - In its pthread build the count is one setting for the process. SERIAL_BLAS holds that at 1.
 * - In its OpenMP build each thread has a count. A guarded call sets it to 1, and puts it back.
 * - In its serial build two calls at once can get the same buffer. Guarded calls take turns.
 *
 * A file that calls BLAS includes this header, after <lapacke.h>, and its calls are then guarded.
 * One call may not stand among the arguments of another; -Wshadow catches that. */
#ifndef OPSDP_CORE_LINALG_H
#define OPSDP_CORE_LINALG_H

#include <cblas.h>
#include <stdint.h>

#include "core/error.h"

/* Every public function that reaches BLAS starts with this. Scopes may nest, and overlap across
 * threads: the last to be left restores the process's setting. */
#define SERIAL_BLAS() __attribute__((cleanup(blas_restore), unused)) int blas_ = blas_serial()

int blas_serial(void);
void blas_restore(const int *unused);

#define BLAS_GUARDED(call)                                                                         \
    __extension__({                                                                                \
        __attribute__((cleanup(blas_leave), unused)) int guard_ = blas_enter();                    \
        call;                                                                                      \
    })

/* Passes this thread's OpenMP count, or 0, from the start of a call to its end. */
int blas_enter(void);
void blas_leave(const int *threads);

/* scripts/check-layout names any routine that is called and not listed here. */
#define cblas_daxpy(...) BLAS_GUARDED(cblas_daxpy(__VA_ARGS__))
#define cblas_dcopy(...) BLAS_GUARDED(cblas_dcopy(__VA_ARGS__))
#define cblas_ddot(...) BLAS_GUARDED(cblas_ddot(__VA_ARGS__))
#define cblas_dgemm(...) BLAS_GUARDED(cblas_dgemm(__VA_ARGS__))
#define cblas_dgemv(...) BLAS_GUARDED(cblas_dgemv(__VA_ARGS__))
#define cblas_dger(...) BLAS_GUARDED(cblas_dger(__VA_ARGS__))
#define cblas_dscal(...) BLAS_GUARDED(cblas_dscal(__VA_ARGS__))
#define cblas_dsyrk(...) BLAS_GUARDED(cblas_dsyrk(__VA_ARGS__))
#define cblas_dtrmm(...) BLAS_GUARDED(cblas_dtrmm(__VA_ARGS__))
#define cblas_dtrmv(...) BLAS_GUARDED(cblas_dtrmv(__VA_ARGS__))
#define cblas_idamax(...) BLAS_GUARDED(cblas_idamax(__VA_ARGS__))
#define cblas_saxpy(...) BLAS_GUARDED(cblas_saxpy(__VA_ARGS__))
#define cblas_sdot(...) BLAS_GUARDED(cblas_sdot(__VA_ARGS__))
#define cblas_sgemm(...) BLAS_GUARDED(cblas_sgemm(__VA_ARGS__))
#define cblas_sgemv(...) BLAS_GUARDED(cblas_sgemv(__VA_ARGS__))
#define cblas_ssyrk(...) BLAS_GUARDED(cblas_ssyrk(__VA_ARGS__))
#define LAPACKE_dgesvd_work(...) BLAS_GUARDED(LAPACKE_dgesvd_work(__VA_ARGS__))
#define LAPACKE_dgetrf_work(...) BLAS_GUARDED(LAPACKE_dgetrf_work(__VA_ARGS__))
#define LAPACKE_dgetri_work(...) BLAS_GUARDED(LAPACKE_dgetri_work(__VA_ARGS__))
#define LAPACKE_dpotrf_work(...) BLAS_GUARDED(LAPACKE_dpotrf_work(__VA_ARGS__))
#define LAPACKE_dsyev_work(...) BLAS_GUARDED(LAPACKE_dsyev_work(__VA_ARGS__))
#define LAPACKE_dtrtri_work(...) BLAS_GUARDED(LAPACKE_dtrtri_work(__VA_ARGS__))

static inline double dot(const double *left, const double *right, int64_t size)
{
    double sum = 0;
    for (int64_t i = 0; i < size; i++)
        sum += left[i] * right[i];
    return sum;
}

/* Overwrites a square matrix with its inverse. */
opsdp_status matrix_invert(double *matrix, int32_t size, opsdp_error *error);

/* Overwrites a symmetric matrix with its eigenvectors, one in each row, by rising eigenvalue. */
opsdp_status symmetric_eigen(double *matrix, int32_t size, double *values, opsdp_error *error);

#endif
