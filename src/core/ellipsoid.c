#include "core/ellipsoid.h"

#include <lapacke.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "core/linalg.h"
#include "core/memory.h"

/* The left singular vectors of the first `count` vectors, into `axes`, which has room for all. */
static opsdp_status decompose(const ellipsoid *shape, int32_t count, double *axes, double *singular,
                              opsdp_error *error)
{
    SCRATCH(scratch);
    int32_t rows = (int32_t)shape->dimension;
    int32_t work_size = 70 * count + 5 * rows;
    double *work = NEW(&scratch, double, work_size);
    TRY(arena_status(&scratch, error));
    memcpy(axes, shape->vectors, sizeof *axes * rows * count);
    if (LAPACKE_dgesvd_work(LAPACK_COL_MAJOR, 'O', 'N', rows, count, axes, rows, singular, NULL, 1,
                            NULL, 1, work, work_size) != 0)
        return FAIL(error, OPSDP_NUMERICS_FAILED, "a singular value decomposition failed");
    return OPSDP_OK;
}

opsdp_status ellipsoid_add(ellipsoid *shape, const double *vectors, int32_t count,
                           opsdp_error *error)
{
    if (count == 0)
        return OPSDP_OK;
    int64_t dimension = shape->dimension;
    int32_t total = shape->count + count;
    if (!RESERVE(shape->vectors, shape->capacity, total * dimension))
        return NO_MEMORY(error);
    memcpy(shape->vectors + shape->count * dimension, vectors, sizeof *vectors * count * dimension);
    double *axes = malloc(sizeof *axes * total * (dimension + 1));
    if (!axes)
        return NO_MEMORY(error);
    double *values = axes + total * dimension;
    opsdp_status status = decompose(shape, total, axes, values, error);
    if (status != OPSDP_OK) {
        free(axes);
        return status;
    }
    int32_t rank = 0;
    while (rank < MIN(total, dimension) && values[rank] > 1e-12 * values[0])
        rank++;
    for (int32_t i = 0; i < rank; i++)
        values[i] = shape->floor + values[i] * values[i];
    free(shape->axes);
    shape->axes = axes;
    shape->values = values;
    shape->rank = rank;
    shape->count = total;
    return OPSDP_OK;
}

void ellipsoid_apply(const ellipsoid *shape, double power, const double *x, double *out)
{
    int32_t dimension = (int32_t)shape->dimension;
    double elsewhere = pow(shape->floor, power);
    for (int32_t i = 0; i < dimension; i++)
        out[i] = elsewhere * x[i];
    for (int32_t k = 0; k < shape->rank; k++) {
        const double *axis = shape->axes + k * shape->dimension;
        double along = cblas_ddot(dimension, axis, 1, x, 1);
        cblas_daxpy(dimension, (pow(shape->values[k], power) - elsewhere) * along, axis, 1, out, 1);
    }
}

void ellipsoid_free(ellipsoid *shape)
{
    free(shape->vectors);
    free(shape->axes);
    *shape = (ellipsoid){.dimension = shape->dimension, .floor = shape->floor};
}
