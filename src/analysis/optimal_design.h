/* An approximate optimal design: weights rho on a few of the points such that every point c has
 * c^T G(rho)^+ c <= 2 rank, where G(rho) is the weighted sum of c c^T. */
#ifndef OPSDP_ANALYSIS_OPTIMAL_DESIGN_H
#define OPSDP_ANALYSIS_OPTIMAL_DESIGN_H

#include <stdint.h>

#include "core/error.h"

typedef struct optimal_design {
    double *weights; /* [count], the caller's; all 0 if every point is */
    int32_t rank;
    double leverage; /* the largest c^T G^+ c */
} optimal_design;

/* Coordinate j of point i is points[j * stride + i]. */
opsdp_status optimal_design_find(const double *points, int64_t dimension, int32_t count,
                                 int32_t stride, optimal_design *design, opsdp_error *error);

#endif
