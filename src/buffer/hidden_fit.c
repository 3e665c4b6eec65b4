/* Wherever motion is smooth, the last change predicts the next, so the past mends any poor fit of
 * the present. That fit is therefore rich, with products and random units, and the past must still
 * explain much that it leaves. */
#include "buffer/hidden_state.h"

#include <lapacke.h>

#include "buffer/past_rows.h"
#include "core/linalg.h"

enum {
    FITTED_ROWS = 4096,
    BLOCK = 256,          /* consecutive rows, which are all fitted or all held out */
    WIDEST_TRACE = 64,    /* past this the rows are too few, and the fit too dear */
    MOST_MULTIPLIED = 24, /* numbers of the present whose products are all taken */
    RANDOM_UNITS = 64
};

static const double RIDGE = 1e-3; /* for each row, on standardised numbers */

/* In units of an outcome's variance. One row's error is capped, so that a few cannot decide. */
static const double LARGEST_SQUARE = 4;

/* The past predicts an outcome if it explains this share of its variance, and this share of what
 * the present leaves. It must do so for the reward, or for this share of the entries that move. */
static const double LEAST_SHARE = 0.25, LEAST_SHARE_LEFT = 0.5, LEAST_ENTRIES = 0.25;

/* A row is its present (the observation, the action and the step), its past, and its outcomes (the
 * changes of the observation, and the reward). Features are those of the present, and then the
 * past.
 */
typedef struct fitted_rows {
    int32_t count, present, past, outcomes, width;
    int32_t rich, features; /* those of the present, and all */
    double *numbers;        /* [count][width] */
    double *units;          /* [RANDOM_UNITS][present + 1] */
    double *block;          /* [BLOCK][features] */
} fitted_rows;

static void read_rows(const replay_buffer *store, const past_layout *past, int64_t end,
                      fitted_rows *rows)
{
    double numbers[WIDEST_TRACE], next[WIDEST_TRACE], kept[MAX_WIDTH], view[MAX_WIDTH];
    int64_t first = MAX(0, end - FITTED_ROWS);
    for (int64_t id = first - store->row[first].step; id + 1 < end; id++) {
        const buffer_row *row = &store->row[id];
        if (row->flags & FINAL_ROW)
            continue;
        if (row->step == 0)
            kept[0] = 0;
        double *own = rows->numbers + (int64_t)rows->count * rows->width;
        double *outcome = own + rows->present + rows->past;
        replay_buffer_numbers(store, id, numbers);
        past_trace(past, kept, numbers, own);
        past_view(past, kept, numbers, view);
        memcpy(own + rows->present, view + past->entries.count, sizeof *view * rows->past);
        past_keep_row(past, store, id, numbers, kept);
        replay_buffer_numbers(store, id + 1, numbers);
        past_trace(past, kept, numbers, next);
        for (int32_t at = 0; at < past->trace; at++)
            if (at < past->observed)
                outcome[at] = next[at] - own[at];
            else
                own[at] = next[at];
        own[past->trace] = row->step;
        outcome[past->observed] = row->reward;
        rows->count += id >= first;
    }
}

/* A column that never changes becomes 0. */
static void standardise(fitted_rows *rows)
{
    int64_t size = (int64_t)rows->count * rows->width;
    for (double *column = rows->numbers; column < rows->numbers + rows->width; column++) {
        double origin = *column, mean = 0, squares = 0;
        for (int64_t at = 0; at < size; at += rows->width) {
            column[at] -= origin;
            mean += column[at] / rows->count;
            squares += column[at] * column[at] / rows->count;
        }
        double variance = squares - mean * mean, scale = variance > 0 ? 1 / sqrt(variance) : 0;
        for (int64_t at = 0; at < size; at += rows->width)
            column[at] = (column[at] - mean) * scale;
    }
}

/* Fills the block with the features of the rows from `first` on, and returns their count. */
static int32_t describe_block(const fitted_rows *rows, int32_t first)
{
    int32_t count = MIN(BLOCK, rows->count - first), present = rows->present;
    double *feature = rows->block, gain = 1 / sqrt(present);
    for (int64_t i = first; i < first + count; i++) {
        const double *own = rows->numbers + i * rows->width, *unit = rows->units;
        *feature++ = 1;
        for (int32_t j = 0; j < present; j++) {
            *feature++ = own[j];
            for (int32_t k = 0; present <= MOST_MULTIPLIED && k <= j; k++)
                *feature++ = own[j] * own[k];
        }
        for (int32_t j = 0; j < RANDOM_UNITS; j++, unit += present + 1) {
            double sum = gain * dot(unit, own, present) + unit[present];
            *feature++ = MAX(0, sum);
        }
        memcpy(feature, own + present, sizeof *own * rows->past);
        feature += rows->past;
    }
    return count;
}

static const double *outcomes_at(const fitted_rows *rows, int64_t row)
{
    return rows->numbers + row * rows->width + rows->present + rows->past;
}

/* Writes weights[features][2 * outcomes]: for the present alone, and then with the past. One factor
 * serves both, since the present's is its leading block. False if there is no factor. */
static bool fit(const fitted_rows *rows, double *gram, double *weights)
{
    int32_t size = rows->features, outcomes = rows->outcomes;
    for (int32_t first = 0; first < rows->count; first += 2 * BLOCK) {
        int32_t count = describe_block(rows, first);
        cblas_dsyrk(CblasRowMajor, CblasLower, CblasTrans, size, count, 1, rows->block, size, 1,
                    gram, size);
        cblas_dgemm(CblasRowMajor, CblasTrans, CblasNoTrans, size, outcomes, count, 1, rows->block,
                    size, outcomes_at(rows, first), rows->width, 1, weights + outcomes,
                    2 * outcomes);
    }
    for (int64_t j = 0; j < size; j++)
        gram[j * size + j] += RIDGE * rows->count / 2;
    if (LAPACKE_dpotrf_work(LAPACK_COL_MAJOR, 'U', size, gram, size) != 0 ||
        LAPACKE_dtrtri_work(LAPACK_COL_MAJOR, 'U', 'N', size, gram, size) != 0)
        return false;
    cblas_dtrmm(CblasRowMajor, CblasLeft, CblasLower, CblasNoTrans, CblasNonUnit, size, outcomes, 1,
                gram, size, weights + outcomes, 2 * outcomes);
    for (int64_t j = 0; j < rows->rich; j++)
        memcpy(weights + 2 * j * outcomes, weights + (2 * j + 1) * outcomes,
               sizeof *weights * outcomes);
    cblas_dtrmm(CblasRowMajor, CblasLeft, CblasLower, CblasTrans, CblasNonUnit, size, 2 * outcomes,
                1, gram, size, weights, 2 * outcomes);
    return true;
}

static bool past_predicts(const fitted_rows *rows, const double *weights, double *guesses)
{
    int32_t outcomes = rows->outcomes;
    double errors[2 * WIDEST_TRACE] = {0}, held_out = 0;
    for (int32_t first = BLOCK; first < rows->count; first += 2 * BLOCK) {
        int32_t count = describe_block(rows, first);
        cblas_dgemm(CblasRowMajor, CblasNoTrans, CblasNoTrans, count, 2 * outcomes, rows->features,
                    1, rows->block, rows->features, weights, 2 * outcomes, 0, guesses,
                    2 * outcomes);
        for (int64_t i = 0; i < count; i++)
            for (int32_t k = 0; k < 2 * outcomes; k++) {
                double residual =
                    outcomes_at(rows, first + i)[k % outcomes] - guesses[2 * i * outcomes + k];
                errors[k] += fmin(LARGEST_SQUARE, residual * residual);
            }
        held_out += count;
    }
    double moving = 0, predicted = 0;
    for (int32_t k = 0; k < outcomes; k++) {
        bool clear = errors[k] - errors[outcomes + k] >
                     fmax(LEAST_SHARE * held_out, LEAST_SHARE_LEFT * errors[k]);
        if (k + 1 == outcomes && clear)
            return true;
        moving += k + 1 < outcomes && errors[k] > 0;
        predicted += clear;
    }
    return predicted > 0 && predicted >= LEAST_ENTRIES * moving;
}

opsdp_status hidden_in_fit(const replay_buffer *store, const past_layout *past, int64_t end,
                           bool *found, opsdp_error *error)
{
    *found = false;
    if (past->trace > WIDEST_TRACE)
        return OPSDP_OK;
    int32_t present = past->trace + 1;
    fitted_rows rows = {.present = present,
                        .past = past->view - past->entries.count,
                        .outcomes = past->observed + 1,
                        .rich = 1 + present + RANDOM_UNITS +
                                (present <= MOST_MULTIPLIED ? present * (present + 1) / 2 : 0)};
    rows.width = present + rows.past + rows.outcomes;
    rows.features = rows.rich + rows.past;
    int64_t size = rows.features, unit_weights = RANDOM_UNITS * (present + 1L);
    SCRATCH(scratch);
    rows.numbers = NEW(&scratch, double, (int64_t)rows.width *FITTED_ROWS);
    rows.units = NEW(&scratch, double, unit_weights);
    rows.block = NEW(&scratch, double, size *BLOCK);
    double *gram = NEW(&scratch, double, size *size),
           *weights = NEW(&scratch, double, 2 * size * rows.outcomes),
           *guesses = NEW(&scratch, double, 2L * BLOCK * rows.outcomes);
    TRY(arena_status(&scratch, error));
    random_stream random = random_open(0, RANDOM_ANALYSIS, 0);
    for (int64_t i = 0; i < unit_weights; i++)
        rows.units[i] = random_normal(&random);
    read_rows(store, past, end, &rows);
    standardise(&rows);
    *found = fit(&rows, gram, weights) && past_predicts(&rows, weights, guesses);
    return OPSDP_OK;
}
