#include "regression/ridge.h"

#include <cblas.h>
#include <lapacke.h>
#include <string.h>

#include "core/linalg.h"

enum {
    PANEL_ROWS = 256,     /* feature vectors handed to BLAS at once */
    MOST_SLICES = 32,     /* of the table, in a pass over it */
    SLICE_FLOATS = 65536, /* the least that is worth a task of its own */
    TILE_STATES = 48, /* scored for every action while their features are in the nearest cache */
    GRAM_TASKS = 8    /* tasks that share the sums for Sigma, if the table is large enough */
};

/* This share of the trace outweighs rounding, so that repeated columns factor at any ridge. */
static const double TRACE_RIDGE = 1e-13;

static bool is_one_hot(const regression *fit)
{
    return fit->states->map->spec.kind == OPSDP_ONE_HOT;
}

/* Built features only approximate, so single precision serves their passes. */
static bool is_rough(const regression *fit)
{
    const feature_map *map = fit->states->map;
    return feature_is_built(&map->spec) && map->width % ROUGH_LANES == 0;
}

static int64_t square_size(const regression *fit)
{
    return (int64_t)fit->states->map->width * fit->states->map->width;
}

/* The states of part `index` out of `parts`. */
typedef struct span {
    int32_t first, end;
} span;

static span part_of(const regression *fit, int64_t index, int64_t parts)
{
    int64_t count = states_count(fit->states);
    return (span){(int32_t)(count * index / parts), (int32_t)(count * (index + 1) / parts)};
}

static void widen(const float *row, double factor, int32_t width, double *out)
{
    for (int32_t i = 0; i < width; i++)
        out[i] = factor * row[i];
}

typedef struct factoring {
    regression *fit;
    int32_t parts;   /* of the table, for each block */
    double *squares; /* [blocks][parts - 1]; part 0 is summed in place */
    double *panels;  /* one for each worker */
    atomic_bool singular;
} factoring;

static double *part_square(const factoring *work, int64_t block, int64_t part)
{
    if (part == 0)
        return work->fit->inverse + block * square_size(work->fit);
    return work->squares + (block * (work->parts - 1) + part - 1) * square_size(work->fit);
}

static void sum_part(void *context, int64_t index, int32_t worker)
{
    const factoring *work = context;
    const regression *fit = work->fit;
    const feature_map *map = fit->states->map;
    int32_t width = map->width, actions = map->spec.actions, filled = 0;
    int32_t block = (int32_t)(index / work->parts);
    double *square = part_square(work, block, index % work->parts);
    double *panel = work->panels + (int64_t)worker * PANEL_ROWS * width;
    span part = part_of(fit, index % work->parts, work->parts);
    int64_t end = (int64_t)part.end * actions, stride = fit->blocks;
    for (int64_t pair = (int64_t)part.first * actions + block; pair < end; pair += stride) {
        if (fit->counts[pair] > 0) {
            state_view view = states_view(fit->states, (int32_t)(pair / actions));
            widen(view_row(&view, (int32_t)(pair % actions)), sqrt(fit->counts[pair]), width,
                  panel + (int64_t)filled++ * width);
        }
        if (filled == PANEL_ROWS || (filled > 0 && pair + stride >= end)) {
            if (pool_abandoned(fit->workers, worker))
                return;
            cblas_dsyrk(CblasColMajor, CblasLower, CblasNoTrans, width, filled, 1, panel, width, 1,
                        square, width);
            filled = 0;
        }
    }
}

static void add_square(double *square, const double *more, int64_t width)
{
    for (int64_t column = 0; column < width; column++)
        for (int64_t i = column * width + column; i < (column + 1) * width; i++)
            square[i] += more[i];
}

static void join_parts(void *context, int64_t block, int32_t worker)
{
    (void)worker;
    const factoring *work = context;
    for (int32_t part = 1; part < work->parts; part++)
        add_square(part_square(work, block, 0), part_square(work, block, part),
                   work->fit->states->map->width);
}

static void invert_block(void *context, int64_t block, int32_t worker)
{
    factoring *work = context;
    const regression *fit = work->fit;
    int32_t width = fit->states->map->width;
    if (pool_abandoned(fit->workers, worker))
        return;
    double *square = part_square(work, block, 0);
    double ridge = block < fit->blocks ? fit->ridge.own : fit->ridge.common;
    double trace = 0;
    for (int64_t i = 0; i < width; i++)
        trace += square[i * width + i];
    for (int64_t i = 0; i < width; i++)
        square[i * width + i] += ridge + TRACE_RIDGE * trace;
    if (LAPACKE_dpotrf_work(LAPACK_COL_MAJOR, 'L', width, square, width) != 0 ||
        LAPACKE_dtrtri_work(LAPACK_COL_MAJOR, 'L', 'N', width, square, width) != 0)
        work->singular = true;
}

/* Tasks too small to be worth waking a thread for run here. */
static void run_tasks(const regression *fit, double cost, int64_t count, pool_task task,
                      void *context)
{
    if (cost >= SLICE_FLOATS)
        pool_run(fit->workers, count, task, context);
    else
        for (int64_t index = 0; index < count; index++)
            task(context, index, 0);
}

static opsdp_status factor_dense(regression *fit, opsdp_error *error)
{
    SCRATCH(scratch);
    factoring work = {.fit = fit};
    int64_t wanted = (GRAM_TASKS + fit->blocks - 1) / fit->blocks;
    work.parts = (int32_t)MIN(wanted, 1 + states_count(fit->states) / (4 * PANEL_ROWS));
    int64_t extra = fit->blocks * (work.parts - 1) * square_size(fit);
    int64_t panels = (int64_t)fit->workers->workers * PANEL_ROWS * fit->states->map->width;
    work.squares = NEW(&scratch, double, extra);
    work.panels = NEW(&scratch, double, panels);
    TRY(arena_status(&scratch, error));
    double square = (double)square_size(fit);
    run_tasks(fit, square * states_count(fit->states) / 8, fit->blocks * work.parts, sum_part,
              &work);
    run_tasks(fit, (double)extra, fit->blocks, join_parts, &work);
    for (int64_t block = 0; fit->common && block < fit->blocks; block++)
        add_square(part_square(&work, fit->blocks, 0), part_square(&work, block, 0),
                   fit->states->map->width);
    run_tasks(fit, square * (double)fit->dimension / 8, fit->blocks + (fit->common != NULL),
              invert_block, &work);
    TRY(watch_check(fit->workers->caller, error));
    if (work.singular)
        return FAIL(error, OPSDP_NUMERICS_FAILED, "the features' covariance could not be factored");
    return OPSDP_OK;
}

opsdp_status regression_factor(arena *owner, const state_table *states, const double *counts,
                               ridges ridge, pool *workers, regression *fit, opsdp_error *error)
{
    const feature_map *map = states->map;
    int64_t blocks = feature_blocks(map, states_count(states));
    *fit = (regression){states, workers, counts, ridge, blocks, .dimension = blocks * map->width};
    if (ridge.common > 0)
        fit->common = NEW(owner, double, map->width);
    int64_t entries = (blocks + (ridge.common > 0)) * square_size(fit);
    TRY(limit_check_memory("the features' covariance", 8.0 * (double)entries, error));
    fit->inverse = NEW(owner, double, entries);
    TRY(arena_status(owner, error));
    if (is_one_hot(fit)) {
        for (int64_t pair = 0; pair < blocks; pair++)
            fit->inverse[pair] = 1 / (counts[pair] + ridge.own);
        return OPSDP_OK;
    }
    int64_t floats = (int64_t)states_count(states) * map->rows * map->width;
    fit->slices = (int32_t)MIN(1 + floats / MAX(SLICE_FLOATS, 16 * fit->dimension), MOST_SLICES);
    int64_t partial = fit->slices * fit->dimension;
    fit->partial = NEW(owner, double, partial);
    fit->rough = NEW(owner, float, fit->dimension);
    TRY(arena_status(owner, error));
    return factor_dense(fit, error);
}

/* One pass over the table, from `in` to `out`. */
typedef struct pass {
    const regression *fit;
    const double *in;
    double *out;
    double *panels;
} pass;

/* The rows of some states. A row's number in block b is that of pair b, counted from its own first.
 */
static row_run rows_of(const regression *fit, span part)
{
    const feature_map *map = fit->states->map;
    return (row_run){states_view(fit->states, part.first).rows, (part.end - part.first) * map->rows,
                     map->width, (int32_t)fit->blocks};
}

static void sum_slice(void *context, int64_t slice, int32_t worker)
{
    (void)worker;
    const pass *work = context;
    const regression *fit = work->fit;
    int32_t actions = fit->states->shape.actions;
    double *partial = fit->partial + slice * fit->dimension;
    memset(partial, 0, sizeof *partial * fit->dimension);
    span part = part_of(fit, slice, fit->slices);
    for (int64_t block = 0; part.first < part.end && block < fit->blocks; block++) {
        row_run run = rows_of(fit, part);
        (is_rough(fit) ? kernel_rough_sums : kernel_sums)(
            run, work->in + (int64_t)part.first * actions + block, partial + block * run.width);
    }
}

/* vector = the block's Sigma^-1 vector */
static void apply_inverse(const regression *fit, int64_t block, double *vector)
{
    int32_t width = fit->states->map->width;
    const double *inverse = fit->inverse + block * square_size(fit);
    cblas_dtrmv(CblasColMajor, CblasLower, CblasNoTrans, CblasNonUnit, width, inverse, width,
                vector, 1);
    cblas_dtrmv(CblasColMajor, CblasLower, CblasTrans, CblasNonUnit, width, inverse, width, vector,
                1);
}

static void solve_block(void *context, int64_t block, int32_t worker)
{
    (void)worker;
    const pass *work = context;
    const regression *fit = work->fit;
    int32_t width = fit->states->map->width;
    double *weights = work->out + block * width;
    for (int32_t i = 0; fit->common && i < width; i++)
        weights[i] += fit->ridge.own * fit->common[i];
    apply_inverse(fit, block, weights);
}

/* total = the sum of `count` vectors that lie one after another. */
static void add_up(const double *vectors, int64_t count, int64_t size, double *total)
{
    memcpy(total, vectors, sizeof *total * size);
    for (int64_t k = 1; k < count; k++)
        for (int64_t i = 0; i < size; i++)
            total[i] += vectors[k * size + i];
}

void regression_solve(const regression *fit, const double *sums, double *weights)
{
    if (is_one_hot(fit)) {
        for (int64_t pair = 0; pair < fit->blocks; pair++)
            weights[pair] = sums[pair] * fit->inverse[pair];
        return;
    }
    pass work = {fit, sums, weights, NULL};
    pool_run(fit->workers, fit->slices, sum_slice, &work);
    add_up(fit->partial, fit->slices, fit->dimension, weights);
    if (fit->common) {
        add_up(weights, fit->blocks, fit->states->map->width, fit->common);
        apply_inverse(fit, fit->blocks, fit->common);
    }
    run_tasks(fit, (double)(square_size(fit) * fit->blocks), fit->blocks, solve_block, &work);
}

opsdp_status regression_fit_whole(const state_table *states, const double *counts,
                                  const double *sums, double ridge, pool *workers, double *weights,
                                  opsdp_error *error)
{
    SCRATCH(scratch);
    regression fit;
    TRY(regression_factor(&scratch, states, counts, (ridges){ridge, 0}, workers, &fit, error));
    if (!is_one_hot(&fit)) {
        regression_solve(&fit, sums, weights);
        return OPSDP_OK;
    }
    double *own = NEW(&scratch, double, fit.dimension);
    TRY(arena_status(&scratch, error));
    regression_solve(&fit, sums, own);
    int64_t actions = states->shape.actions;
    memset(weights, 0, sizeof *weights * feature_dimension(states->map));
    for (int32_t state = 0; state < states_count(states); state++)
        memcpy(weights + states_global_view(states, state).number * actions, own + state * actions,
               sizeof *own * actions);
    return OPSDP_OK;
}

static void predict_slice(void *context, int64_t slice, int32_t worker)
{
    (void)worker;
    const pass *work = context;
    const regression *fit = work->fit;
    int32_t actions = fit->states->shape.actions;
    span part = part_of(fit, slice, fit->slices);
    for (int32_t first = part.first; first < part.end; first += TILE_STATES) {
        row_run run = rows_of(fit, (span){first, MIN(first + TILE_STATES, part.end)});
        for (int64_t block = 0; block < fit->blocks; block++) {
            double *scores = work->out + (int64_t)first * actions + block;
            if (is_rough(fit))
                kernel_rough_scores(run, fit->rough + block * run.width, scores);
            else
                kernel_scores(run, work->in + block * run.width, scores);
        }
    }
}

void regression_predict(const regression *fit, const double *weights, double *values)
{
    for (int64_t i = 0; is_rough(fit) && i < fit->dimension; i++)
        fit->rough[i] = (float)weights[i];
    if (is_one_hot(fit))
        memcpy(values, weights, sizeof *values * fit->blocks);
    else
        pool_run(fit->workers, fit->slices, predict_slice, &(pass){fit, weights, values, NULL});
}

/* Pairs block, block + blocks, ... share a block. A task takes PANEL_ROWS of them. */
static void leverage_panel(void *context, int64_t index, int32_t worker)
{
    const pass *work = context;
    const regression *fit = work->fit;
    if (pool_abandoned(fit->workers, worker))
        return;
    int32_t width = fit->states->map->width, actions = fit->states->shape.actions, rows = 0;
    int64_t block = index % fit->blocks;
    int64_t first = index / fit->blocks * PANEL_ROWS * fit->blocks + block;
    double *panel = work->panels + (int64_t)worker * PANEL_ROWS * width;
    for (int64_t pair = first; pair < states_pairs(fit->states) && rows < PANEL_ROWS;
         pair += fit->blocks) {
        state_view view = states_view(fit->states, (int32_t)(pair / actions));
        widen(view_row(&view, (int32_t)(pair % actions)), 1, width,
              panel + (int64_t)rows++ * width);
    }
    cblas_dtrmm(CblasColMajor, CblasLeft, CblasLower, CblasNoTrans, CblasNonUnit, width, rows, 1,
                fit->inverse + block * square_size(fit), width, panel, width);
    for (int64_t row = 0; row < rows; row++)
        work->out[first + row * fit->blocks] =
            cblas_ddot(width, panel + row * width, 1, panel + row * width, 1);
}

opsdp_status regression_leverages(const regression *fit, double *leverages, opsdp_error *error)
{
    if (is_one_hot(fit)) {
        memcpy(leverages, fit->inverse, sizeof *leverages * fit->blocks);
        return OPSDP_OK;
    }
    SCRATCH(scratch);
    int64_t panels = (int64_t)fit->workers->workers * PANEL_ROWS * fit->states->map->width;
    pass work = {fit, NULL, leverages, NEW(&scratch, double, panels)};
    TRY(arena_status(&scratch, error));
    int64_t pairs = states_pairs(fit->states);
    int64_t panels_in_block = (pairs / fit->blocks + PANEL_ROWS - 1) / PANEL_ROWS;
    run_tasks(fit, (double)(pairs * square_size(fit)) / 8, panels_in_block * fit->blocks,
              leverage_panel, &work);
    return watch_check(fit->workers->caller, error);
}

double regression_leverage(const regression *fit, const state_view *view, int32_t action,
                           double *scratch)
{
    int32_t width = view->map->width;
    widen(view_row(view, action), 1, width, scratch);
    cblas_dtrmv(CblasColMajor, CblasLower, CblasNoTrans, CblasNonUnit, width,
                fit->inverse + view_offset(view, action) * width, width, scratch, 1);
    return dot(scratch, scratch, width);
}
