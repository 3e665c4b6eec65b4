/* Least squares on the dense features of one layer's pairs, one block at a time. */
#ifndef OPSDP_ANALYSIS_PROJECTION_H
#define OPSDP_ANALYSIS_PROJECTION_H

#include "analysis/layers.h"

/* The block's features are left * diag(singular) * right * diag(1 / scale). */
typedef struct block_basis {
    int32_t rows, rank;
    int32_t stride; /* of `left`: the least of rows and width */
    int64_t *pairs; /* [rows]: places among the layer's pairs */
    double *left, *singular, *right, *scale;
} block_basis;

/* Starts as {0}. */
typedef struct projection {
    arena memory;
    const int32_t *states; /* of the layer that was factored last */
    int32_t blocks, width;
    int64_t rank;
    block_basis *bases;
} projection;

/* Does nothing if these states were the last ones. The MDP must have a feature table. */
opsdp_status projection_factor(projection *fit, const finite_mdp *mdp, const layer *states,
                               opsdp_error *error);

/* Fits each column of targets[pairs][columns]. Writes residuals of the same shape, and
 * weights[blocks * width][columns]: the shortest ones, where several fit alike. */
opsdp_status projection_solve(const projection *fit, const double *targets, int32_t columns,
                              double *weights, double *residuals, opsdp_error *error);

#endif
