/* Ridge regression on the pairs of a state table: the one fit behind both modes and the misfit
 * test.
 *
 *     Sigma = ridge I + sum over pairs of count * phi phi^T,    weights = Sigma^-1 sum of y * phi.
 *
 * Sigma has a square for each block. It is factored once, and then serves any number of targets.
 * Arrays named for pairs have states_pairs(table) entries. */
#ifndef OPSDP_REGRESSION_RIDGE_H
#define OPSDP_REGRESSION_RIDGE_H

#include "core/pool.h"
#include "regression/states.h"

/* The ridge pulls weights to 0. With `common` above 0, it pulls each action's block to one fit of
 * all actions' samples instead, which has that ridge. Where features only approximate, their error
 * is then the same for all actions, and cancels from the differences that pick the action. */
typedef struct ridges {
    double own, common;
} ridges;

typedef struct regression {
    const state_table *states;
    pool *workers;
    const double *counts; /* [pairs] */
    ridges ridge;
    int64_t blocks, dimension; /* of the weights; one-hot blocks are the table's pairs */
    /* For each block, L^-1 with Sigma = L L^T, as LAPACK stores a lower triangle. For one-hot
     * features, 1 / Sigma. The common fit's follows the last block. */
    double *inverse;
    int32_t slices;  /* fixed parts of the table, for threads */
    double *partial; /* [slices][dimension] */
    float *rough;    /* [dimension]: weights in single precision */
    double *common;  /* [width]: the common fit, or NULL */
} regression;

/* `states` must be described. It and `counts` must outlive the regression, which `owner` holds. */
opsdp_status regression_factor(arena *owner, const state_table *states, const double *counts,
                               ridges ridge, pool *workers, regression *fit, opsdp_error *error);

/* `sums` has each pair's total of y. */
void regression_solve(const regression *fit, const double *sums, double *weights);

/* Factors and solves at once. `weights` has the problem's whole dimension, with one-hot blocks
 * numbered as the problem numbers its states. */
opsdp_status regression_fit_whole(const state_table *states, const double *counts,
                                  const double *sums, double ridge, pool *workers, double *weights,
                                  opsdp_error *error);

/* phi . weights for each pair. */
void regression_predict(const regression *fit, const double *weights, double *values);

/* phi^T Sigma^-1 phi for each pair. */
opsdp_status regression_leverages(const regression *fit, double *leverages, opsdp_error *error);

/* The same for one pair of dense features. `scratch` has room for a block's width. */
double regression_leverage(const regression *fit, const state_view *view, int32_t action,
                           double *scratch);

#endif
