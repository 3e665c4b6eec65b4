#include "oracle/witness.h"

#include <string.h>

#include "core/linalg.h"
#include "oracle/arithmetic.h"

/* The ties as equations: row k says scale * point[pivots[k]] + row . point = 0, and is itself zero
 * in every pivot column. */
typedef struct equations {
    int32_t dimension, count;
    double *rows; /* [dimension + 1][dimension] */
    int32_t pivots[MAX_EXACT_RANK];
    double scale;
} equations;

/* One step of Bareiss's Gauss-Jordan elimination. Every entry stays a minor of the differences,
 * so on integers each division is exact. */
static void add_equation(equations *system, const double *difference)
{
    int64_t size = system->dimension;
    double *row = system->rows + system->count * size;
    double given[MAX_EXACT_RANK];
    memcpy(given, difference, size * sizeof *given);
    normalise_exactly(given, system->dimension);
    for (int64_t i = 0; i < size; i++) {
        row[i] = system->scale * given[i];
        for (int32_t k = 0; k < system->count; k++)
            row[i] -= given[system->pivots[k]] * system->rows[k * size + i];
    }
    for (int32_t k = 0; k < system->count; k++)
        row[system->pivots[k]] = 0;
    int32_t pivot = largest_entry(row, system->dimension);
    double scale = row[pivot];
    if (fabs(scale) <= 1e-13 * fabs(system->scale))
        return;
    row[pivot] = 0;
    for (int32_t k = 0; k < system->count; k++) {
        double *earlier = system->rows + k * size, entry = earlier[pivot];
        earlier[pivot] = 0;
        for (int64_t i = 0; i < size; i++)
            earlier[i] = (earlier[i] * scale - row[i] * entry) / system->scale;
    }
    system->pivots[system->count++] = pivot;
    system->scale = scale;
}

/* Rounds the free coordinates to integers of size at most `steps`, and solves for the others with
 * no division. Returns the factor by which the result is larger than `near`, or 0. */
static double snap(const equations *system, const double *near, double steps, double *point)
{
    int64_t size = system->dimension;
    double whole[MAX_EXACT_RANK];
    memcpy(whole, near, size * sizeof *whole);
    for (int32_t k = 0; k < system->count; k++)
        whole[system->pivots[k]] = 0;
    double largest = fabs(whole[largest_entry(whole, system->dimension)]);
    for (int64_t i = 0; i < size; i++) {
        whole[i] = largest > 0 ? round(whole[i] / largest * steps) : 0;
        point[i] = whole[i] * fabs(system->scale);
    }
    for (int32_t k = 0; k < system->count; k++)
        point[system->pivots[k]] =
            -sign_of(system->scale) * dot(system->rows + k * size, whole, size);
    return largest > 0 ? steps * fabs(system->scale) / largest : 0;
}

/* Whether each label keeps half of its lead over every action that it does not tie with. Rounding
 * must not land next to a hyperplane, where the order of a sum would decide. */
static bool keeps_leads(const distinct_states *set, const face *target, const double *point,
                        double factor)
{
    double size = fabs(target->point[largest_entry(target->point, set->dimension)]);
    for (int32_t state = 0; state < set->states; state++) {
        int32_t label = target->labels[state];
        for (int32_t rival = 0; rival < option_count(set, state); rival++) {
            if (rival == label)
                continue;
            const double *difference = pair_difference(set, pair_of(set, state, label, rival));
            double lead = dot(difference, target->point, set->dimension);
            double noise =
                1e-9 * size * fabs(difference[largest_entry(difference, set->dimension)]);
            if (target->tie_count > 0 && fabs(lead) <= noise)
                continue;
            if (dot(difference, point, set->dimension) * sign_of(lead) < factor * fabs(lead) / 2)
                return false;
        }
    }
    return true;
}

static bool gives_labels(const distinct_states *set, const uint16_t *labels, const double *weights)
{
    for (int32_t state = 0; state < set->states; state++)
        if (linear_action(set->instance, set->source[state], weights) !=
            set->actions[set->first_option[state] + labels[state]])
            return false;
    return true;
}

opsdp_status witness_weights(const distinct_states *set, const face *target, double *weights,
                             bool *found, opsdp_error *error)
{
    SCRATCH(scratch);
    equations system = {.dimension = set->dimension, .scale = 1};
    system.rows = NEW(&scratch, double, ((set->dimension + 1) * set->dimension));
    double *point = NEW(&scratch, double, set->dimension);
    TRY(arena_status(&scratch, error));
    for (int32_t k = 0; k < target->tie_count; k++)
        add_equation(&system, pair_difference(set, target->ties[k]));

    /* The coarsest grid that works leaves the most bits for exact products. Its steps are odd in
     * number, so that on inexact features each try rounds in another way. */
    *found = false;
    for (int bits = 1; bits <= 52 && !*found; bits++) {
        double factor = snap(&system, target->point, ldexp(1, bits) - 1, point);
        if (!keeps_leads(set, target, point, factor))
            continue;
        distinct_weights(set, point, weights);
        *found = gives_labels(set, target->labels, weights);
    }
    return OPSDP_OK;
}

double gate_threshold(const distinct_states *set)
{
    return ldexp(1, set->least_exponent);
}

/* The widest range among the states labelled 0, and the narrowest among the others. */
static void range_gap(const distinct_states *set, const uint16_t *labels, const double *gate,
                      double *closed, double *open)
{
    *closed = 0;
    *open = INFINITY;
    for (int32_t state = 0; state < set->states; state++) {
        double range = gate_range(set->instance, set->source[state], gate);
        if (labels[state])
            *open = fmin(*open, range);
        else
            *closed = fmax(*closed, range);
    }
}

bool witness_gate(const distinct_states *set, const uint16_t *labels, const double *direction,
                  double *gate)
{
    double closed, open, threshold = gate_threshold(set);
    distinct_weights(set, direction, gate);
    range_gap(set, labels, gate, &closed, &open);
    if (isinf(open) || !(open > closed * (1 + 1e-12) + 1e-14 * threshold))
        return false;
    for (int32_t i = 0; i < set->instance->width; i++)
        gate[i] *= threshold / threshold_between(closed, open);
    range_gap(set, labels, gate, &closed, &open);
    return closed < threshold && threshold <= open;
}
