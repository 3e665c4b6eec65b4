#include "oracle/relaxation.h"

#include <math.h>
#include <string.h>

#include "core/kernels.h"
#include "core/limits.h"
#include "core/linalg.h"

/* A difference below this share of the features it came from is taken for round-off. */
#define ROUND_OFF 1e-14

/* Lists the states whose costs differ, and the features and regret of each of their rows. */
static void list_rows(relaxation *problem, const double **features)
{
    const opsdp_instance *instance = problem->instance;
    double widest = 0, least;
    for (int64_t state = 0; state < instance->states; state++)
        widest = fmax(widest, cost_spread(instance, state, &least));
    for (int64_t state = 0; state < instance->states; state++) {
        if (!(cost_spread(instance, state, &least) > 0))
            continue;
        for (int32_t action = 0; action < instance->actions; action++)
            if (instance_offers(instance, state, action)) {
                features[problem->rows] = instance_features(instance, state, action);
                problem->regrets[problem->rows++] =
                    (float)((instance_cost(instance, state, action) - least) / widest);
            }
        problem->source[problem->states++] = state;
        problem->first_row[problem->states] = problem->rows;
    }
}

static inline double difference(double value, double reference)
{
    return fabs(value - reference) > ROUND_OFF * fabs(reference) ? value - reference : 0;
}

/* Sets column_scale to unit / (the column's largest difference), or to 0 if it has none. */
static void scale_columns(relaxation *problem, const double **features)
{
    double *scale = problem->column_scale;
    for (int32_t state = 0; state < problem->states; state++) {
        const double *reference = features[problem->first_row[state]];
        for (int32_t row = problem->first_row[state] + 1; row < problem->first_row[state + 1];
             row++)
            for (int32_t i = 0; i < problem->width; i++) {
                double size = fabs(difference(features[row][i], reference[i]));
                scale[i] = MAX(scale[i], size);
            }
    }
    problem->unit = 1e-300;
    for (int32_t i = 0; i < problem->width; i++)
        problem->unit = fmax(problem->unit, scale[i]);
    for (int32_t i = 0; i < problem->width; i++)
        scale[i] = scale[i] > 1e-100 * problem->unit ? problem->unit / scale[i] : 0;
}

/* `block` has room for one state's rows. */
static void fill_state(relaxation *problem, const double **features, int32_t state, double *block)
{
    int32_t first = problem->first_row[state], count = problem->first_row[state + 1] - first;
    int64_t width = problem->width;
    double longest = 0, per_unit = 1 / problem->unit;
    for (int32_t k = 1; k < count; k++) {
        double *row = block + k * width;
        for (int32_t i = 0; i < width; i++)
            row[i] = difference(features[first + k][i], features[first][i]) * per_unit *
                     problem->column_scale[i];
        longest = fmax(longest, dot(row, row, width));
    }
    problem->state_size[state] = sqrt(longest);
    double factor = longest > 0 ? 1 / sqrt(longest) : 0;
    for (int64_t i = 0; i < width; i++)
        for (int32_t k = 1; k < count; k++)
            problem->columns[i * problem->rows + first + k] =
                (float)(factor * block[k * width + i]);
}

opsdp_status relaxation_create(arena *owner, const opsdp_instance *instance, relaxation *problem,
                               opsdp_error *error)
{
    int64_t pairs = instance->states * instance->actions, width = instance->width;
    TRY(limit_check("the number of state-action pairs", MAX(pairs, 1), INT32_MAX, error));
    TRY(limit_check_memory("the reduction", (double)pairs * (4.0 * (double)width + 64), error));
    SCRATCH(scratch);
    const double **features = NEW(&scratch, const double *, pairs);
    double *block = NEW(&scratch, double, width * instance->actions);
    TRY(arena_status(&scratch, error));
    *problem = (relaxation){
        .instance = instance,
        .width = instance->width,
        .source = NEW(owner, int64_t, instance->states),
        .first_row = NEW(owner, int32_t, instance->states + 1),
        .columns = NEW(owner, float, (width * pairs)),
        .regrets = NEW(owner, float, pairs),
        .state_size = NEW(owner, double, instance->states),
        .column_scale = NEW(owner, double, width),
        .scores = NEW(owner, double, pairs),
    };
    TRY(arena_status(owner, error));
    list_rows(problem, features);
    scale_columns(problem, features);
    for (int32_t state = 0; state < problem->states; state++)
        fill_state(problem, features, state, block);
    return OPSDP_OK;
}

/* Modified Gram-Schmidt on column i. One that the earlier ones nearly span is dropped, since
 * what remains of it is round-off. */
static void whiten_column(relaxation *problem, int64_t i, double *column)
{
    int64_t rows = problem->rows, width = problem->width;
    double *mixing = problem->mixing + i * width;
    for (int64_t row = 0; row < rows; row++)
        column[row] = problem->columns[i * rows + row];
    mixing[i] = 1;
    double before = dot(column, column, rows);
    for (int64_t k = 0; k < i; k++) {
        double overlap = kernel_dot(problem->columns + k * rows, column, problem->rows);
        kernel_add(column, problem->columns + k * rows, -overlap, problem->rows);
        for (int64_t j = 0; j <= k; j++)
            mixing[j] -= overlap * problem->mixing[k * width + j];
    }
    double after = dot(column, column, rows);
    double factor = after > 1e-11 * before ? 1 / sqrt(after) : 0;
    for (int64_t row = 0; row < rows; row++)
        problem->columns[i * rows + row] = (float)(factor * column[row]);
    for (int64_t j = 0; j <= i; j++)
        mixing[j] *= factor;
}

opsdp_status relaxation_whiten(arena *owner, relaxation *problem, opsdp_error *error)
{
    int64_t rows = problem->rows, width = problem->width;
    problem->mixing = NEW(owner, double, (width * width));
    TRY(arena_status(owner, error));
    for (int64_t i = 0; i < width; i++)
        whiten_column(problem, i, problem->scores);
    for (int32_t state = 0; state < problem->states; state++) {
        int32_t first = problem->first_row[state], end = problem->first_row[state + 1];
        double longest = 0;
        for (int32_t row = first; row < end; row++) {
            double square = 0;
            for (int64_t i = 0; i < width; i++)
                square +=
                    (double)problem->columns[i * rows + row] * problem->columns[i * rows + row];
            longest = fmax(longest, sqrt(square));
        }
        problem->state_size[state] *= longest;
        for (int64_t i = 0; i < width && longest > 0; i++)
            for (int32_t row = first; row < end; row++)
                problem->columns[i * rows + row] /= (float)longest;
    }
    return OPSDP_OK;
}

void relaxation_score(const relaxation *problem, const double *scaled)
{
    memset(problem->scores, 0, problem->rows * sizeof(double));
    for (int64_t i = 0; i < problem->width; i++)
        if (scaled[i] != 0)
            kernel_add(problem->scores, problem->columns + i * problem->rows, scaled[i],
                       problem->rows);
}

void relaxation_unscale(const relaxation *problem, const double *scaled, double *weights)
{
    int64_t width = problem->width;
    for (int64_t i = 0; i < width; i++) {
        weights[i] = problem->mixing ? 0 : scaled[i];
        for (int64_t k = i; k < width && problem->mixing; k++)
            weights[i] += scaled[k] * problem->mixing[k * width + i];
        weights[i] *= problem->column_scale[i];
    }
}

void relaxation_weights(const relaxation *problem, const double *scaled, double *weights)
{
    relaxation_unscale(problem, scaled, weights);
    double largest = 0, strongest = 0;
    for (int32_t i = 0; i < problem->width; i++)
        if (weights[i] != 0) {
            largest = fmax(largest, fabs(weights[i]));
            strongest = fmax(strongest, fabs(weights[i]) / problem->column_scale[i]);
        }
    /* Each weight is rounded to 2^-36 of the most that any column adds to a score. */
    for (int32_t i = 0; i < problem->width; i++)
        if (weights[i] != 0) {
            int exponent;
            frexp(strongest * problem->column_scale[i] / largest, &exponent);
            weights[i] = ldexp(round(ldexp(weights[i] / largest, 36 - exponent)), exponent - 36);
        }
}
