/* Frank-Wolfe steps from a basis of far-apart points. The points are kept in coordinates in which
 * G is the identity, so that a leverage is a squared length. */
#include "analysis/optimal_design.h"

#include <cblas.h>
#include <math.h>
#include <string.h>

#include "core/linalg.h"
#include "core/memory.h"

#define RANK_CUTOFF 1e-7

/* Gauss-Jordan elimination, a coordinate at a time. Afterwards basis[k][i] is point i's
 * coefficient on point pivots[k]. Returns the rank. */
static int32_t eliminate(const double *points, int64_t dimension, int32_t count, int32_t stride,
                         double *basis, int32_t *pivots)
{
    double largest = 0;
    for (int64_t j = 0; j < dimension; j++)
        largest =
            fmax(largest, fabs(points[j * stride + cblas_idamax(count, points + j * stride, 1)]));
    int32_t rank = 0;
    for (int64_t j = 0; j < dimension && rank < count; j++) {
        double *row = basis + (int64_t)rank * count;
        memcpy(row, points + j * stride, sizeof *row * count);
        for (int64_t k = 0; k < rank; k++)
            cblas_daxpy(count, -row[pivots[k]], basis + k * count, 1, row, 1);
        int32_t pivot = (int32_t)cblas_idamax(count, row, 1);
        double size = row[pivot];
        if (fabs(size) <= RANK_CUTOFF * largest)
            continue;
        for (int32_t i = 0; i < count; i++)
            row[i] /= size;
        for (int64_t k = 0; k < rank; k++)
            cblas_daxpy(count, -basis[k * count + pivot], row, 1, basis + k * count, 1);
        pivots[rank++] = pivot;
    }
    return rank;
}

static int32_t farthest(const double *white, int32_t count, optimal_design *design)
{
    int32_t best = 0;
    design->leverage = 0;
    for (int32_t i = 0; i < count; i++) {
        double leverage = cblas_ddot(design->rank, white + i, count, white + i, count);
        if (leverage > design->leverage) {
            design->leverage = leverage;
            best = i;
        }
    }
    return best;
}

/* Moves the share (l / rank - 1) / (l - 1) of the weight to a point y of leverage l, which makes
 * G (1 - share) I + share y y^T, and whitens again. `work` holds rank + count numbers. */
static void move_weight(double *white, int32_t count, int32_t point, optimal_design *design,
                        double *work)
{
    int32_t rank = design->rank;
    double leverage = design->leverage, share = (leverage / rank - 1) / (leverage - 1);
    double keep = fmax(1 - share, 1e-12), *along = work + rank;
    cblas_dcopy(rank, white + point, count, work, 1);
    cblas_dgemv(CblasRowMajor, CblasTrans, rank, count, 1, white, count, work, 1, 0, along, 1);
    double shrink = sqrt(keep / (keep + share * leverage)) - 1;
    cblas_dger(CblasRowMajor, rank, count, shrink / leverage, work, 1, along, 1, white, count);
    cblas_dscal(rank * count, 1 / sqrt(keep), white, 1);
    cblas_dscal(count, keep, design->weights, 1);
    design->weights[point] += share;
}

opsdp_status optimal_design_find(const double *points, int64_t dimension, int32_t count,
                                 int32_t stride, optimal_design *design, opsdp_error *error)
{
    SCRATCH(scratch);
    int64_t entries = MIN(dimension, count) * count;
    double *white = NEW(&scratch, double, entries), *work = NEW(&scratch, double, 2 * count);
    int32_t *pivots = NEW(&scratch, int32_t, count);
    TRY(arena_status(&scratch, error));
    int32_t rank = design->rank = eliminate(points, dimension, count, stride, white, pivots);
    memset(design->weights, 0, sizeof *design->weights * count);
    for (int32_t k = 0; k < rank; k++)
        design->weights[pivots[k]] = 1.0 / rank;
    cblas_dscal(rank * count, sqrt(rank), white, 1);
    for (int32_t steps = 0; steps < 100 * rank + 1; steps++) {
        int32_t point = farthest(white, count, design);
        if (design->leverage <= 2 * rank)
            return OPSDP_OK;
        move_weight(white, count, point, design, work);
    }
    return FAIL(error, OPSDP_NUMERICS_FAILED, "the search for a design did not converge");
}
