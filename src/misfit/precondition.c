#include "misfit/precondition.h"

#include <cblas.h>
#include <string.h>

#include "core/limits.h"
#include "core/linalg.h"

/* The least |W w|^2 of a vector in a valid preconditioning, by the paper's definition. */
static const double LEAST_NEW_SQUARE = 0.5;

ellipsoid preconditioner_start(const feature_map *map, int32_t horizon)
{
    int64_t dimension = feature_dimension(map);
    double square = (double)horizon * horizon;
    if (map->spec.kind == OPSDP_ONE_HOT)
        square *= (double)dimension;
    return (ellipsoid){.dimension = dimension, .floor = 1 / square};
}

static double square_distance(const state_view *view, int32_t a, int32_t b)
{
    const float *one = view_row(view, a), *other = view_row(view, MAX(b, 0));
    bool overlap = b >= 0 && view_offset(view, a) == view_offset(view, b);
    double sum = 0;
    for (int32_t i = 0; i < view->map->width; i++) {
        double first = one[i], second = b >= 0 ? other[i] : 0;
        sum += overlap ? (first - second) * (first - second) : first * first + second * second;
    }
    return sum;
}

double inverse_form(const ellipsoid *shape, const state_view *view, int32_t a, int32_t b)
{
    double outside = square_distance(view, a, b), inside = 0;
    for (int32_t k = 0; k < shape->rank; k++) {
        const double *axis = shape->axes + k * shape->dimension;
        double along = view_dot(view, a, axis) - (b >= 0 ? view_dot(view, b, axis) : 0);
        outside -= along * along;
        inside += along * along / shape->values[k];
    }
    return inside + fmax(outside, 0) / shape->floor;
}

double range_proxy(const ellipsoid *preconditioner, const state_view *view, double enough,
                   int32_t *pair)
{
    int32_t actions = view->map->spec.actions;
    double widest = 0;
    for (int32_t a = 0; a < actions; a++)
        for (int32_t b = a + 1; view_offers(view, a) && b < actions; b++) {
            double gap = view_offers(view, b) ? sqrt(inverse_form(preconditioner, view, a, b)) : 0;
            if (gap > widest && pair) {
                pair[0] = a;
                pair[1] = b;
            }
            widest = fmax(widest, gap);
            if (widest >= enough)
                return widest;
        }
    return widest;
}

/* Removes the parts of z along which W, the inverse root of the ellipsoid, is below the floor. */
static void project(const ellipsoid *preconditioner, double range_floor, double *z)
{
    int32_t dimension = (int32_t)preconditioner->dimension;
    double ceiling = 1 / (range_floor * range_floor);
    if (preconditioner->floor > ceiling)
        memset(z, 0, sizeof *z * dimension);
    for (int32_t k = 0; k < preconditioner->rank; k++) {
        const double *axis = preconditioner->axes + k * preconditioner->dimension;
        if (preconditioner->values[k] > ceiling)
            cblas_daxpy(dimension, -dot(axis, z, dimension), axis, 1, z, 1);
    }
}

opsdp_status preconditioner_propose(const ellipsoid *preconditioner, const state_table *states,
                                    const double *masses, double range_floor, double *vector,
                                    bool *found, opsdp_error *error)
{
    int64_t dimension = preconditioner->dimension, entries = dimension * dimension;
    TRY(limit_check_memory("updating the preconditioner", sizeof(double) * (double)entries, error));
    SCRATCH(scratch);
    double *matrix = NEW(&scratch, double, entries);
    double *difference = NEW(&scratch, double, dimension);
    double *direction = NEW(&scratch, double, dimension);
    double *values = NEW(&scratch, double, dimension);
    TRY(arena_status(&scratch, error));
    int32_t size = (int32_t)dimension;
    for (int32_t state = 0; state < states_count(states); state++) {
        state_view view = states_global_view(states, state);
        int32_t pair[2] = {0, 0};
        double proxy = masses[state] != 0 ? range_proxy(preconditioner, &view, INFINITY, pair) : 0;
        if (proxy == 0)
            continue;
        memset(difference, 0, sizeof *difference * dimension);
        view_add(&view, pair[0], 1 / proxy, difference);
        view_add(&view, pair[1], -1 / proxy, difference);
        ellipsoid_apply(preconditioner, -0.5, difference, direction);
        cblas_dger(CblasRowMajor, size, size, masses[state], direction, 1, direction, 1, matrix,
                   size);
    }
    TRY(symmetric_eigen(matrix, size, values, error));
    int32_t top = fabs(values[0]) > fabs(values[size - 1]) ? 0 : size - 1;
    double *z = matrix + top * dimension;
    project(preconditioner, range_floor, z);
    *found = values[top] != 0 && dot(z, z, size) >= LEAST_NEW_SQUARE;
    ellipsoid_apply(preconditioner, 0.5, z, vector);
    return OPSDP_OK;
}
