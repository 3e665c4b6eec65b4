/* M = floor * I + the sum of v v^T over a few vectors. The paper's W^-2 and beta I + U both have
 * this shape, which costs dimension * count numbers in place of dimension^2. */
#ifndef OPSDP_CORE_ELLIPSOID_H
#define OPSDP_CORE_ELLIPSOID_H

#include <stddef.h>
#include <stdint.h>

#include "core/error.h"

/* Starts as {.dimension = d, .floor = c}. */
typedef struct ellipsoid {
    int64_t dimension;
    double floor;
    int32_t count;
    double *vectors; /* [count][dimension], as they were added */
    size_t capacity;
    int32_t rank;
    double *axes;   /* [rank][dimension]: orthonormal eigenvectors that span the vectors */
    double *values; /* [rank]: M's eigenvalues on them; it is `floor` on the rest */
} ellipsoid;

/* Adds `count` vectors. The axes depend on the vectors alone, not on how they arrived. A failure
 * changes nothing. */
opsdp_status ellipsoid_add(ellipsoid *shape, const double *vectors, int32_t count,
                           opsdp_error *error);

/* out = M^power x, for vectors that do not overlap. */
void ellipsoid_apply(const ellipsoid *shape, double power, const double *x, double *out);

/* Leaves floor * I. */
void ellipsoid_free(ellipsoid *shape);

#endif
