/* The map from an observation to the features phi(x, a).
 *
 * A feature vector is a block number and that block's `width` dense values. One-hot features have
 * a block of width 1 for each state and action, per-action features a block for each action, and
 * general features one block. Values are floats, scaled to a norm of about 1 at most. */
#ifndef OPSDP_FEATURES_MAP_H
#define OPSDP_FEATURES_MAP_H

#include <math.h>

#include "features/table.h"
#include "opsdp/simulator.h"

/* What a problem says of its observations. */
typedef struct feature_spec {
    opsdp_features kind;
    int32_t actions;
    int64_t states;       /* above 0 if an observation is a state's number: one-hot, or a table */
    int32_t inputs;       /* the simulator's `width`, or the table's; 1 for one-hot */
    feature_table *table; /* if not NULL, OPSDP_PER_ACTION or OPSDP_GENERAL values come from it */
} feature_spec;

/* Part of the format of tile features, whose width is at least this. */
enum {
    TILINGS = 16
};

/* Filled by its maker, and shared unchanged from then on. */
typedef struct feature_map {
    atomic_int references;
    arena memory;
    feature_spec spec;
    int32_t width;
    int32_t rows; /* vectors that describe one state: `actions` if general, else 1 */

    /* See feature_input. Only Fourier and tile features have a center other than 0. */
    double *center, *scale; /* [inputs] */

    /* For Fourier and tile features; see their files. */
    float *frequency; /* [inputs][width] */
    float *phase;     /* [width] */

    struct model *learned; /* for learned features */
} feature_map;

static inline int64_t feature_observation_size(const feature_spec *spec)
{
    if (spec->states > 0)
        return 1;
    return (int64_t)spec->inputs * (spec->kind == OPSDP_GENERAL ? spec->actions : 1);
}

/* True for a state's number where one is due, and otherwise for finite numbers. */
static inline bool feature_observation_valid(const feature_spec *spec, const double *observation)
{
    if (spec->states > 0)
        return observation[0] >= 0 && observation[0] < (double)spec->states &&
               observation[0] == (double)(int64_t)observation[0];
    for (int64_t i = feature_observation_size(spec) - 1; i >= 0; i--)
        if (!isfinite(observation[i]))
            return false;
    return true;
}

/* True for features that the library builds, which only approximate. */
bool feature_is_built(const feature_spec *spec);

/* True if the map must be fitted to observations, as it is neither one-hot nor a table. */
static inline bool feature_needs_data(const feature_spec *spec)
{
    return spec->states == 0;
}

/* How Fourier and tile features are drawn. The bandwidth is `stretch` times what the data suggest.
 */
typedef struct feature_draw {
    uint64_t seed, index;
    double stretch;
    bool wide; /* twice the Fourier features */
} feature_draw;

#define USUAL_DRAW ((feature_draw){.stretch = 1})

/* Makes the map for `count` observations, which lie one after another. */
opsdp_status feature_calibrate(const feature_spec *spec, const double *observations, int64_t count,
                               feature_draw draw, feature_map **map, opsdp_error *error);

/* A map with one reference, scales of 1, and every other array zero. `width` counts only for
 * built features. It shares the spec's table. */
opsdp_status feature_map_create(const feature_spec *spec, int32_t width, feature_map **map,
                                opsdp_error *error);
feature_map *feature_map_share(feature_map *map);
void feature_map_release(feature_map *map);

/* The numbers behind an observation: its rows of the table, or the observation itself. */
static inline const double *feature_given(const feature_spec *spec, const double *observation)
{
    const feature_table *table = spec->table;
    if (!table)
        return observation;
    return table->values + (int64_t)observation[0] * table->rows * table->width;
}

/* Number i in the map's units. The clamp keeps every later sum and conversion in range. */
static inline float feature_input(const feature_map *map, const double *given, int32_t i)
{
    double input = (given[i] - map->center[i]) * map->scale[i];
    return (float)(input > 1e6 ? 1e6 : input > -1e6 ? input : -1e6);
}

/* Writes the `width` values of one row: the action's if the features are general, else row 0. */
void feature_row_at(const feature_map *map, const double *observation, int32_t step, int32_t row,
                    float *values);

/* The same for features that ignore the step, as all but learned ones do. */
static inline void feature_row(const feature_map *map, const double *observation, int32_t row,
                               float *values)
{
    feature_row_at(map, observation, 0, row, values);
}

/* The number of blocks when one-hot features have `states` states. */
static inline int64_t feature_blocks(const feature_map *map, int64_t states)
{
    if (map->spec.kind == OPSDP_ONE_HOT)
        return states * map->spec.actions;
    return map->spec.kind == OPSDP_GENERAL ? 1 : map->spec.actions;
}

static inline int64_t feature_block(const feature_map *map, int64_t state, int32_t action)
{
    if (map->spec.kind == OPSDP_ONE_HOT)
        return state * map->spec.actions + action;
    return map->spec.kind == OPSDP_GENERAL ? 0 : action;
}

/* The paper's d. A count of states that is too large for any use of d is cut short of overflow. */
static inline int64_t feature_dimension(const feature_map *map)
{
    return feature_blocks(map, MIN(map->spec.states, INT64_C(1) << 48)) * map->width;
}

#endif
