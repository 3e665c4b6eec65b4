#include "network/layers/product.h"

#include <string.h>

#include "core/linalg.h"
#include "core/memory.h"

void multiply_by_blas(const product *work)
{
    size_t bytes = sizeof(float) * work->columns;
    for (int64_t row = 0; row < work->rows; row++) /* quicker than letting BLAS clear it */
        if (work->bias)
            memcpy(work->result + row * work->columns, work->bias, bytes);
        else
            memset(work->result + row * work->columns, 0, bytes);
    if (work->inner > 0)
        cblas_sgemm(CblasRowMajor, work->left.transposed ? CblasTrans : CblasNoTrans,
                    work->right.transposed ? CblasTrans : CblasNoTrans, work->rows, work->columns,
                    work->inner, 1, work->left.values, work->left.stride, work->right.values,
                    work->right.stride, 1, work->result, work->columns);
}

void multiply(const product *work)
{
#ifndef OPSDP_SANITIZED /* a sanitizer slows our kernels thirtyfold */
    if (multiply_by_avx512(work) || multiply_by_avx2(work))
        return;
#endif
    multiply_by_blas(work);
}
