#include "oracle/distinct.h"

#include <limits.h>
#include <math.h>
#include <string.h>

#include "core/hash.h"
#include "core/limits.h"
#include "oracle/arithmetic.h"

/* A row adds to the rank if elimination leaves more than this share of it. */
#define RANK_TOLERANCE 1e-12

/* The power of two that brings the sum of all states' cost spreads just below 2^58. */
static int fixed_point_shift(const opsdp_instance *instance)
{
    double total = 0, least;
    for (int64_t state = 0; state < instance->states; state++)
        total += cost_spread(instance, state, &least);
    int exponent;
    frexp(total, &exponent);
    return 58 - exponent;
}

/* Writes a state's features as bytes that are equal just when the states are: 0 for -0, and
 * infinity, which no valid feature is, for an action that is not available. */
static void state_key(const opsdp_instance *instance, int64_t state, double *key)
{
    for (int32_t action = 0; action < instance->actions; action++)
        for (int32_t i = 0; i < instance->width; i++)
            *key++ = instance_offers(instance, state, action)
                         ? instance_features(instance, state, action)[i] + 0.0
                         : INFINITY;
}

/* Appends a merged state, unless no choice in it matters. `costs` is [actions]. */
static opsdp_status add_state(distinct_states *set, int64_t source, const double *key,
                              const int64_t *costs, opsdp_error *error)
{
    const opsdp_instance *instance = set->instance;
    __attribute__((cleanup(key_set_free)))
    key_set seen = {.key_size = instance->width * sizeof(double)};
    int32_t first = set->first_option[set->states], end = first;
    int64_t least = INT64_MAX, most = 0;
    for (int32_t action = 0; action < instance->actions; action++) {
        if (!instance_offers(instance, source, action))
            continue;
        int32_t number = key_set_add(&seen, key + (int64_t)action * instance->width);
        if (number < 0)
            return NO_MEMORY(error);
        if (number < end - first)
            continue;
        least = MIN(least, costs[action]);
        most = MAX(most, costs[action]);
        set->actions[end++] = action;
    }
    if (least >= most)
        return OPSDP_OK;
    for (int32_t option = first; option < end; option++)
        set->regrets[option] = 4 * (costs[set->actions[option]] - least);
    set->source[set->states++] = source;
    set->first_option[set->states] = end;
    return OPSDP_OK;
}

static opsdp_status merge_states(distinct_states *set, opsdp_error *error)
{
    const opsdp_instance *instance = set->instance;
    int64_t actions = instance->actions, size = actions * instance->width;
    SCRATCH(scratch);
    __attribute__((cleanup(key_set_free))) key_set merged = {.key_size = size * sizeof(double)};
    double *key = NEW(&scratch, double, size);
    int64_t *source = NEW(&scratch, int64_t, instance->states);
    int64_t *costs = NEW(&scratch, int64_t, (actions * instance->states));
    TRY(arena_status(&scratch, error));

    int shift = fixed_point_shift(instance);
    for (int64_t state = 0; state < instance->states; state++) {
        state_key(instance, state, key);
        int32_t number = key_set_add(&merged, key);
        if (number < 0)
            return NO_MEMORY(error);
        source[number] = state;
        double least;
        cost_spread(instance, state, &least);
        for (int32_t action = 0; action < actions; action++)
            if (instance_offers(instance, state, action))
                costs[number * actions + action] +=
                    llrint(ldexp(instance_cost(instance, state, action) - least, shift));
    }
    for (int32_t number = 0; number < merged.count; number++)
        TRY(add_state(set, source[number], key_set_key(&merged, number), costs + number * actions,
                      error));
    return OPSDP_OK;
}

static double option_difference(const distinct_states *set, int32_t state, int32_t a, int32_t b,
                                int32_t column)
{
    const int32_t *actions = set->actions + set->first_option[state];
    return instance_features(set->instance, set->source[state], actions[a])[column] -
           instance_features(set->instance, set->source[state], actions[b])[column];
}

/* `largest` is [width], and zero. */
static void find_exponents(distinct_states *set, double *largest)
{
    for (int32_t state = 0; state < set->states; state++)
        for (int32_t label = 1; label < option_count(set, state); label++)
            for (int32_t i = 0; i < set->instance->width; i++)
                largest[i] = fmax(largest[i], fabs(option_difference(set, state, 0, label, i)));
    for (int32_t i = 0; i < set->instance->width; i++)
        frexp(largest[i], &set->exponents[i]);
}

/* One step of Gaussian elimination. The new row stands in `basis` after the rank's rows. */
static void extend_basis(distinct_states *set, double *basis)
{
    int64_t width = set->instance->width;
    double *row = basis + set->rank * width;
    normalise_exactly(row, (int32_t)width);
    for (int32_t k = 0; k < set->rank; k++) {
        double factor = row[set->columns[k]] / basis[k * width + set->columns[k]];
        for (int64_t i = 0; i < width && factor != 0; i++)
            row[i] -= factor * basis[k * width + i];
        row[set->columns[k]] = 0;
    }
    int32_t pivot = largest_entry(row, (int32_t)width);
    if (fabs(row[pivot]) > RANK_TOLERANCE)
        set->columns[set->rank++] = pivot;
}

static opsdp_status choose_columns(distinct_states *set, opsdp_error *error)
{
    int64_t width = set->instance->width, most = MIN(width, MAX_EXACT_RANK + 1);
    SCRATCH(scratch);
    double *basis = NEW(&scratch, double, (most * width));
    TRY(arena_status(&scratch, error));
    find_exponents(set, basis);
    for (int32_t state = 0; state < set->states; state++)
        for (int32_t label = 1; label < option_count(set, state) && set->rank < most; label++) {
            for (int32_t i = 0; i < width; i++)
                basis[set->rank * width + i] =
                    ldexp(option_difference(set, state, 0, label, i), -set->exponents[i]);
            extend_basis(set, basis);
        }
    set->least_exponent = INT_MAX;
    for (int32_t k = 0; k < set->rank; k++)
        set->least_exponent = MIN(set->least_exponent, set->exponents[set->columns[k]]);
    set->dimension = MAX(set->rank, 2);
    return OPSDP_OK;
}

opsdp_status distinct_create(arena *owner, const opsdp_instance *instance, distinct_states *set,
                             opsdp_error *error)
{
    int64_t options = instance->states * instance->actions;
    TRY(limit_check_memory("the exact oracle", (double)options * (12.0 * instance->width + 40),
                           error));
    *set = (distinct_states){
        .instance = instance,
        .source = NEW(owner, int64_t, instance->states),
        .first_option = NEW(owner, int32_t, instance->states + 1),
        .actions = NEW(owner, int32_t, options),
        .regrets = NEW(owner, int64_t, options),
        .exponents = NEW(owner, int, instance->width),
    };
    TRY(arena_status(owner, error));
    TRY(merge_states(set, error));
    return choose_columns(set, error);
}

opsdp_status distinct_list_pairs(arena *owner, distinct_states *set, opsdp_error *error)
{
    set->first_pair = NEW(owner, int32_t, set->states + 1);
    TRY(arena_status(owner, error));
    for (int32_t state = 0; state < set->states; state++) {
        int32_t count = option_count(set, state);
        set->first_pair[state + 1] = set->first_pair[state] + count * (count - 1) / 2;
    }
    set->pairs = set->first_pair[set->states];
    /* The searches keep about eight times as much for each pair. */
    TRY(limit_check_memory("the exact oracle", 64.0 * set->pairs * set->dimension, error));
    set->differences = NEW(owner, double, ((int64_t)set->pairs * set->dimension));
    TRY(arena_status(owner, error));
    double *row = set->differences;
    for (int32_t state = 0; state < set->states; state++)
        for (int32_t b = 1; b < option_count(set, state); b++)
            for (int32_t a = 0; a < b; a++, row += set->dimension)
                for (int32_t k = 0; k < set->rank; k++)
                    row[k] = ldexp(option_difference(set, state, a, b, set->columns[k]),
                                   -set->exponents[set->columns[k]]);
    return OPSDP_OK;
}

void distinct_weights(const distinct_states *set, const double *point, double *weights)
{
    int size;
    frexp(point[largest_entry(point, set->rank)], &size);
    memset(weights, 0, set->instance->width * sizeof(double));
    for (int32_t k = 0; k < set->rank; k++) {
        int32_t column = set->columns[k];
        weights[column] = ldexp(point[k], set->least_exponent - set->exponents[column] - size);
    }
}
