#include "analysis/projection.h"

#include <cblas.h>
#include <lapacke.h>
#include <math.h>
#include <string.h>

#include "core/limits.h"
#include "core/linalg.h"

#define RANK_CUTOFF 1e-11

/* Features whose sizes differ by over this factor are evened out, so that the cutoff spares the
 * small ones. Weights are then the shortest in those units. */
#define UNEVEN 1e5

static void even_out(double *matrix, int32_t rows, int32_t width, double *scale)
{
    int64_t entries = (int64_t)rows * width;
    double largest = 0, smallest = INFINITY;
    for (int64_t i = 0; i < entries; i++)
        scale[i % width] = fmax(scale[i % width], fabs(matrix[i]));
    for (int32_t j = 0; j < width; j++) {
        largest = fmax(largest, scale[j]);
        smallest = scale[j] > 0 ? fmin(smallest, scale[j]) : smallest;
    }
    for (int32_t j = 0; j < width; j++)
        scale[j] = scale[j] < 1e-200 ? 1 : 1 / (largest > UNEVEN * smallest ? scale[j] : largest);
    for (int64_t i = 0; i < entries; i++)
        matrix[i] *= scale[i % width];
}

/* LAPACK sees the transpose, so its left vectors are our right ones. */
static opsdp_status decompose(block_basis *basis, double *matrix, int32_t width, opsdp_error *error)
{
    SCRATCH(scratch);
    double wanted, *work = &wanted;
    int32_t size = -1, info = 0;
    for (int pass = 0; pass < 2 && info == 0; pass++) {
        info = LAPACKE_dgesvd_work(LAPACK_COL_MAJOR, 'S', 'S', width, basis->rows, matrix, width,
                                   basis->singular, basis->right, width, basis->left, basis->stride,
                                   work, size);
        size = pass == 0 ? (int32_t)wanted : 0;
        work = NEW(&scratch, double, size);
        TRY(arena_status(&scratch, error));
    }
    if (info != 0)
        return FAIL(error, OPSDP_NUMERICS_FAILED, "the features could not be factored");
    while (basis->rank < basis->stride &&
           basis->singular[basis->rank] > RANK_CUTOFF * basis->singular[0])
        basis->rank++;
    return OPSDP_OK;
}

static opsdp_status factor_block(projection *fit, const finite_mdp *mdp, const layer *states,
                                 int32_t block, opsdp_error *error)
{
    SCRATCH(scratch);
    block_basis *basis = &fit->bases[block];
    bool per_action = mdp->features->per_action;
    int64_t most = per_action ? states->count : states->pairs, width = fit->width;
    int64_t entries = most * width, square = MIN(most, width) * width;
    TRY(limit_check("the number of features in one step", MAX(entries, 1), INT32_MAX, error));
    double *matrix = NEW(&scratch, double, entries);
    basis->pairs = NEW(&fit->memory, int64_t, most);
    basis->left = NEW(&fit->memory, double, entries);
    basis->right = NEW(&fit->memory, double, square);
    basis->singular = NEW(&fit->memory, double, width);
    basis->scale = NEW(&fit->memory, double, width);
    TRY(arena_status(&scratch, error));
    TRY(arena_status(&fit->memory, error));
    int64_t place = 0;
    for (const int32_t *state = states->states; state < states->states + states->count; state++) {
        for (int64_t pair = mdp->first_pair[*state]; pair < mdp->first_pair[*state + 1];
             pair++, place++) {
            if (per_action && mdp->pair_action[pair] != block)
                continue;
            memcpy(matrix + basis->rows * width,
                   finite_features(mdp, *state, mdp->pair_action[pair]), sizeof *matrix * width);
            basis->pairs[basis->rows++] = place;
        }
    }
    basis->stride = MIN(basis->rows, fit->width);
    even_out(matrix, basis->rows, fit->width, basis->scale);
    return basis->rows > 0 ? decompose(basis, matrix, fit->width, error) : OPSDP_OK;
}

opsdp_status projection_factor(projection *fit, const finite_mdp *mdp, const layer *states,
                               opsdp_error *error)
{
    if (fit->states == states->states)
        return OPSDP_OK;
    arena_free(&fit->memory);
    const feature_table *table = mdp->features;
    *fit = (projection){.blocks = table->per_action ? mdp->actions : 1, .width = table->width};
    TRY(limit_check_memory("factoring the features", 24.0 * (double)states->pairs * fit->width,
                           error));
    fit->bases = NEW(&fit->memory, block_basis, fit->blocks);
    TRY(arena_status(&fit->memory, error));
    for (int32_t block = 0; block < fit->blocks; block++) {
        TRY(factor_block(fit, mdp, states, block, error));
        fit->rank += fit->bases[block].rank;
    }
    fit->states = states->states;
    return OPSDP_OK;
}

/* Turns the block's targets into residuals. */
static void solve_block(const block_basis *basis, int32_t width, int32_t columns, double *targets,
                        double *along, double *weights)
{
    cblas_dgemm(CblasRowMajor, CblasTrans, CblasNoTrans, basis->rank, columns, basis->rows, 1,
                basis->left, basis->stride, targets, columns, 0, along, columns);
    cblas_dgemm(CblasRowMajor, CblasNoTrans, CblasNoTrans, basis->rows, columns, basis->rank, -1,
                basis->left, basis->stride, along, columns, 1, targets, columns);
    for (int32_t k = 0; k < basis->rank; k++)
        cblas_dscal(columns, 1 / basis->singular[k], along + (int64_t)k * columns, 1);
    cblas_dgemm(CblasRowMajor, CblasTrans, CblasNoTrans, width, columns, basis->rank, 1,
                basis->right, width, along, columns, 0, weights, columns);
    for (int32_t j = 0; j < width; j++)
        cblas_dscal(columns, basis->scale[j], weights + (int64_t)j * columns, 1);
}

opsdp_status projection_solve(const projection *fit, const double *targets, int32_t columns,
                              double *weights, double *residuals, opsdp_error *error)
{
    int64_t block_size = (int64_t)fit->width * columns;
    size_t row_bytes = sizeof *targets * columns;
    for (int32_t block = 0; block < fit->blocks; block++, weights += block_size) {
        SCRATCH(scratch);
        const block_basis *basis = &fit->bases[block];
        int64_t entries = (int64_t)basis->rows * columns;
        double *own = NEW(&scratch, double, entries), *along = NEW(&scratch, double, block_size);
        TRY(arena_status(&scratch, error));
        memset(weights, 0, sizeof *weights * block_size);
        for (int64_t row = 0; row < basis->rows; row++)
            memcpy(own + row * columns, targets + basis->pairs[row] * columns, row_bytes);
        if (basis->rank > 0)
            solve_block(basis, fit->width, columns, own, along, weights);
        for (int64_t row = 0; row < basis->rows; row++)
            memcpy(residuals + basis->pairs[row] * columns, own + row * columns, row_bytes);
    }
    return OPSDP_OK;
}
