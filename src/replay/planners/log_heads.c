#include "replay/planners/log_heads.h"

#include <string.h>

#include "core/kernels.h"
#include "core/limits.h"
#include "core/linalg.h"

enum {
    BATCH = 128,        /* rows in one matrix product */
    PENALTY_ROWS = 1024 /* from which the penalties are found */
};

/* In steps: on the shared weights, and on the level of one action. */
static const double SHARED_RIDGE = 1, LEVEL_RIDGE = 1;

/* A ridge that leaves nothing of a weight, and one that leaves all. */
static const double FULL_RIDGE = 1e9, SLIGHT_RIDGE = 1e-6;

/* A large ridge makes the leverage small even where an action was never tried. So it is raised by
 * that of a table with this many regions, given the log's chance of the action there. */
static const double REGIONS = 64, LEAST_CHANCE = 0.005;

static int64_t square_of(const head_features *features)
{
    return (int64_t)features->width * features->width;
}

static const float *features_at(const head_features *features, int64_t i)
{
    return features->rows + i * features->width;
}

static void add_row(const head_features *features, int64_t i, double factor, double *sums)
{
    const float *row = features_at(features, i);
    for (int32_t j = 0; j < features->width; j++)
        sums[j] += factor * row[j];
}

static void add_gram(const head_features *features, const double *rows, int32_t count, double *gram)
{
    int32_t width = features->width;
    cblas_dgemm(CblasRowMajor, CblasTrans, CblasNoTrans, width, width, count, 1, rows, width, rows,
                width, 1, gram, width);
}

static void times(const double *matrix, const double *vector, int32_t width, double *result)
{
    cblas_dgemv(CblasRowMajor, CblasNoTrans, width, width, 1, matrix, width, vector, 1, 0, result,
                1);
}

opsdp_status head_features_make(arena *owner, const log_sample *sample, feature_map *map,
                                head_features *made, opsdp_error *error)
{
    int64_t width = map->width, actions = map->spec.actions;
    *made = (head_features){sample,
                            map,
                            map->width,
                            map->spec.actions,
                            NEW(owner, float, sample->count *width),
                            NEW(owner, double, actions *width *width)};
    SCRATCH(scratch);
    double *batches = NEW(&scratch, double, actions *BATCH *width);
    double *numbers = NEW(&scratch, double, sample->store->shape.numbers);
    int32_t *waiting = NEW(&scratch, int32_t, actions);
    TRY(arena_status(owner, error));
    TRY(arena_status(&scratch, error));
    for (int64_t i = 0; i < sample->count; i++) {
        const buffer_row *row = sample_row(sample, i);
        replay_buffer_numbers(sample->store, sample->id[i], numbers);
        feature_row_at(map, numbers, MIN(row->step, MAX(0, sample->how->horizon - 1)), 0,
                       made->rows + i * width);
        if (i % BATCH == 0)
            TRY(watch_check(sample->caller, error));
        if (!sample->fitted[i])
            continue;
        double *batch = batches + width * BATCH * row->action;
        for (int64_t j = 0; j < width; j++)
            batch[waiting[row->action] * width + j] = made->rows[i * width + j];
        waiting[row->action] = (waiting[row->action] + 1) % BATCH;
        if (waiting[row->action] == 0)
            add_gram(made, batch, BATCH, made->grams + row->action * width * width);
    }
    for (int64_t action = 0; action < actions; action++)
        add_gram(made, batches + action * BATCH * width, waiting[action],
                 made->grams + action * width * width);
    return OPSDP_OK;
}

opsdp_status log_head_create(arena *owner, const head_features *features, log_head *made,
                             opsdp_error *error)
{
    int64_t size = (int64_t)features->actions * features->width;
    *made = (log_head){features,
                       NEW(owner, double, size),
                       NEW(owner, double, (features->actions + 1) * square_of(features)),
                       NEW(owner, double, size),
                       NEW(owner, double, size),
                       .scores = NEW(owner, double, size)};
    return arena_status(owner, error);
}

static opsdp_status invert_with_ridge(double *matrix, int32_t width, double ridge,
                                      opsdp_error *error)
{
    for (int64_t j = 0; j < width; j++)
        matrix[j * width + j] += j + 1 < width ? ridge : SLIGHT_RIDGE;
    return matrix_invert(matrix, width, error);
}

/* With R an action's ridges and K the inverse of its Gram matrix plus R, the shared weights s solve
 * sum of (R - R K R) s = sum of R K b, and the action's are K (b + R s). */
static opsdp_status factor(log_head *head, opsdp_error *error)
{
    const head_features *features = head->features;
    int64_t width = features->width, square = square_of(features);
    double *shared = head->inverses + features->actions * square;
    memset(shared, 0, sizeof *shared * square);
    for (int64_t action = 0; action < features->actions; action++) {
        double *inverse = head->inverses + action * square;
        const double *ridges = head->ridges + action * width;
        memcpy(inverse, features->grams + action * square, sizeof *inverse * square);
        for (int64_t j = 0; j < width; j++)
            inverse[j * width + j] += ridges[j];
        TRY(matrix_invert(inverse, features->width, error));
        for (int64_t j = 0; j < width; j++)
            for (int64_t k = 0; k < width; k++)
                shared[j * width + k] +=
                    ridges[j] * ((j == k) - inverse[j * width + k] * ridges[k]);
        TRY(watch_check(features->sample->caller, error));
    }
    return invert_with_ridge(shared, features->width, SHARED_RIDGE, error);
}

static double steps_of(const head_features *features, int32_t action)
{
    return features->grams[(action + 1) * square_of(features) - 1];
}

/* An action that was never tried comes after all that were. */
static void set_scores(log_head *head)
{
    const head_features *features = head->features;
    const log_sample *sample = features->sample;
    double caution = sample->how->log_caution * head->deviation, largest = 0;
    for (int64_t i = 0; i < sample->count; i++)
        largest = fmax(largest, fabs(sample->targets[i]));
    for (int32_t action = 0; action < features->actions; action++) {
        int64_t first = (int64_t)action * features->width;
        for (int64_t j = first; j < first + features->width; j++)
            head->scores[j] = head->weights[j] - caution * head->penalties[j];
        if (steps_of(features, action) == 0)
            head->scores[first + features->width - 1] -= largest > 0 ? 1e3 * largest : 1;
    }
}

static void measure(log_head *head)
{
    const head_features *features = head->features;
    const log_sample *sample = features->sample;
    double squares = 0, count = 0;
    head->held_error = 0;
    for (int64_t i = 0; i < sample->count; i++) {
        if (!sample->fitted[i] && !sample->held[i])
            continue;
        const double *weights =
            head->weights + (int64_t)sample_row(sample, i)->action * features->width;
        double residual =
            sample->targets[i] - kernel_dot(features_at(features, i), weights, features->width);
        *(sample->held[i] ? &head->held_error : &squares) += residual * residual;
        count += sample->fitted[i];
    }
    head->deviation = sqrt(squares / fmax(count, 1));
}

opsdp_status log_head_refit(log_head *head, opsdp_error *error)
{
    const head_features *features = head->features;
    const log_sample *sample = features->sample;
    int32_t width = features->width;
    int64_t square = square_of(features);
    SCRATCH(scratch);
    double *sums = NEW(&scratch, double, (int64_t)features->actions *width),
           *right = NEW(&scratch, double, width), *shared = NEW(&scratch, double, width);
    TRY(arena_status(&scratch, error));
    for (int64_t i = 0; i < sample->count; i++)
        if (sample->fitted[i])
            add_row(features, i, sample->targets[i],
                    sums + (int64_t)sample_row(sample, i)->action * width);
    for (int64_t action = 0; action < features->actions; action++) {
        times(head->inverses + action * square, sums + action * width, width, shared);
        for (int32_t j = 0; j < width; j++)
            right[j] += head->ridges[action * width + j] * shared[j];
    }
    times(head->inverses + features->actions * square, right, width, shared);
    for (int64_t action = 0; action < features->actions; action++) {
        for (int32_t j = 0; j < width; j++)
            right[j] = sums[action * width + j] + head->ridges[action * width + j] * shared[j];
        times(head->inverses + action * square, right, width, head->weights + action * width);
    }
    measure(head);
    set_scores(head);
    return watch_check(sample->caller, error);
}

/* A weight keeps its own value if it differs from the actions' pooled one by more than the largest
 * of so many errors would. */
static void keep_outstanding(log_head *head)
{
    const head_features *features = head->features;
    int64_t width = features->width, square = square_of(features);
    double threshold = 2 * log((double)width * features->actions) * pow(head->deviation, 2);
    for (int64_t j = 0; j + 1 < width; j++) {
        const double *variance = head->inverses + j * width + j;
        double pooled = 0, precision = 0;
        for (int64_t action = 0; action < features->actions; action++) {
            pooled += head->weights[action * width + j] / variance[action * square];
            precision += 1 / variance[action * square];
        }
        for (int64_t action = 0; action < features->actions; action++)
            if (pow(head->weights[action * width + j] - pooled / precision, 2) <=
                threshold * (variance[action * square] - 1 / precision))
                head->ridges[action * width + j] = FULL_RIDGE;
    }
}

opsdp_status log_head_fit(log_head *head, double ridge, opsdp_error *error)
{
    int32_t width = head->features->width;
    for (int64_t j = 0; j < (int64_t)head->features->actions * width; j++)
        head->ridges[j] = (j + 1) % width == 0    ? LEVEL_RIDGE
                          : ridge == SPARSE_RIDGE ? SHARED_RIDGE
                                                  : fmin(ridge, FULL_RIDGE);
    TRY(factor(head, error));
    TRY(log_head_refit(head, error));
    if (ridge != SPARSE_RIDGE)
        return OPSDP_OK;
    keep_outstanding(head);
    TRY(factor(head, error));
    return log_head_refit(head, error);
}

opsdp_status log_head_add_caution(log_head *head, opsdp_error *error)
{
    const head_features *features = head->features;
    int32_t width = features->width, count = (int32_t)MIN(features->sample->count, PENALTY_ROWS);
    SCRATCH(scratch);
    double *rows = NEW(&scratch, double, (int64_t)count *width),
           *products = NEW(&scratch, double, (int64_t)count *width),
           *gram = NEW(&scratch, double, square_of(features)), *sums = NEW(&scratch, double, width);
    TRY(arena_status(&scratch, error));
    double *chances = NEW(&scratch, double, (int64_t)features->actions *width), steps = 0;
    TRY(arena_status(&scratch, error));
    TRY(head_imitate(features, chances, error));
    for (int32_t action = 0; action < features->actions; action++)
        steps += steps_of(features, action);
    random_stream random = random_open(0, RANDOM_FEATURES, 0);
    for (int64_t i = 0; i < count; i++)
        add_row(features, count < PENALTY_ROWS ? i : random_below(&random, features->sample->count),
                1, rows + i * width);
    add_gram(features, rows, count, gram);
    TRY(invert_with_ridge(gram, width, SHARED_RIDGE, error));
    for (int64_t action = 0; action < features->actions; action++) {
        cblas_dgemm(CblasRowMajor, CblasNoTrans, CblasNoTrans, count, width, width, 1, rows, width,
                    head->inverses + action * square_of(features), width, 0, products, width);
        memset(sums, 0, sizeof *sums * width);
        for (int64_t i = 0; i < count; i++) {
            const double *row = rows + i * width;
            double chance = fmax(LEAST_CHANCE, dot(row, chances + action * width, width));
            double leverage = fmax(0, dot(row, products + i * width, width));
            cblas_daxpy(width, sqrt(leverage + REGIONS / (steps * chance)), row, 1, sums, 1);
        }
        times(gram, sums, width, head->penalties + action * width);
        TRY(watch_check(features->sample->caller, error));
    }
    set_scores(head);
    return OPSDP_OK;
}

static opsdp_status pooled_inverse(arena *owner, const head_features *features, double **inverse,
                                   opsdp_error *error)
{
    int64_t square = square_of(features);
    *inverse = NEW(owner, double, square);
    TRY(arena_status(owner, error));
    for (int64_t j = 0; j < features->actions * square; j++)
        (*inverse)[j % square] += features->grams[j];
    return invert_with_ridge(*inverse, features->width, SHARED_RIDGE, error);
}

opsdp_status head_project(const head_features *features, const double *values, double *weights,
                          opsdp_error *error)
{
    SCRATCH(scratch);
    double *inverse, *sums = NEW(&scratch, double, features->width);
    TRY(pooled_inverse(&scratch, features, &inverse, error));
    for (int64_t i = 0; i < features->sample->count; i++)
        if (features->sample->fitted[i])
            add_row(features, i, values[i], sums);
    times(inverse, sums, features->width, weights);
    return OPSDP_OK;
}

/* The last row of an action's Gram matrix is the sum of its steps' features. */
opsdp_status head_imitate(const head_features *features, double *scores, opsdp_error *error)
{
    SCRATCH(scratch);
    double *inverse;
    TRY(pooled_inverse(&scratch, features, &inverse, error));
    for (int64_t action = 0; action < features->actions; action++)
        times(inverse, features->grams + (action + 1) * square_of(features) - features->width,
              features->width, scores + action * features->width);
    return OPSDP_OK;
}
