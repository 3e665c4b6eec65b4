/* The preconditioner W of one layer, held as the ellipsoid W^-2 = I / B^2 + sum of w w^T, where B
 * bounds the norm of every Q-function's weights. It gives the proxy for a state's range. */
#ifndef OPSDP_MISFIT_PRECONDITION_H
#define OPSDP_MISFIT_PRECONDITION_H

#include "core/ellipsoid.h"
#include "regression/states.h"

/* W = B I, with B = H for dense features and H sqrt(d) for one-hot ones. */
ellipsoid preconditioner_start(const feature_map *map, int32_t horizon);

/* (phi(x, a) - phi(x, b))^T M^-1 (the same), where b = -1 stands for no vector. */
double inverse_form(const ellipsoid *shape, const state_view *view, int32_t a, int32_t b);

/* The largest |W (phi(x, a) - phi(x, b))| over available actions, which go to pair[0] and pair[1]
 * unless it is NULL. The search ends early on reaching `enough`. */
double range_proxy(const ellipsoid *preconditioner, const state_view *view, double enough,
                   int32_t *pair);

/* True if the state's bonus is dropped: its proxy is below the threshold (mu). */
static inline bool is_truncated(const ellipsoid *preconditioner, const state_view *view,
                                double threshold)
{
    return range_proxy(preconditioner, view, threshold, NULL) < threshold;
}

/* The vector that a misfit calls for. With u(x) the direction of the state's proxy,
 *
 *     z = the eigenvector of sum over x of masses[x] u(x) u(x)^T with the largest |eigenvalue|,
 *     w = W^-1 (z without its parts along which W is below range_floor).
 *
 * *found is false unless |W w|^2 >= 1/2, as a valid preconditioning needs. */
opsdp_status preconditioner_propose(const ellipsoid *preconditioner, const state_table *states,
                                    const double *masses, double range_floor, double *vector,
                                    bool *found, opsdp_error *error);

#endif
