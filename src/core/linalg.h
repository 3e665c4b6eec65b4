/* Small dense helpers over OpenBLAS and LAPACK. Matrices are stored row by row. */
#ifndef OPSDP_CORE_LINALG_H
#define OPSDP_CORE_LINALG_H

#include <stdint.h>

#include "core/error.h"

/* Keeps OpenBLAS on one thread until the scope is left: its results vary with its thread count.
 * Every public function that reaches BLAS starts with this. */
#define SERIAL_BLAS() __attribute__((cleanup(blas_restore), unused)) int blas_ = blas_serial()

int blas_serial(void);
void blas_restore(const int *threads);

static inline double dot(const double *left, const double *right, int64_t size)
{
    double sum = 0;
    for (int64_t i = 0; i < size; i++)
        sum += left[i] * right[i];
    return sum;
}

/* Overwrites a symmetric matrix with its eigenvectors, one in each row, by rising eigenvalue. */
opsdp_status symmetric_eigen(double *matrix, int32_t size, double *values, opsdp_error *error);

#endif
