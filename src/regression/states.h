/* The distinct states that episodes have shown, with their features. Equal states merge. Action a
 * in state number x is pair number x * actions + a. */
#ifndef OPSDP_REGRESSION_STATES_H
#define OPSDP_REGRESSION_STATES_H

#include "core/hash.h"
#include "core/kernels.h"
#include "core/pool.h"
#include "features/map.h"
#include "sample/episode.h"

typedef struct state_table {
    observation_shape shape;
    key_set observations;
    bool *masks; /* [states][actions]: every action that the state has ever offered */
    size_t mask_capacity;

    feature_map *map;  /* that of `rows` */
    int32_t described; /* states that have rows */
    float *rows;       /* [states][map->rows][map->width] */
    size_t row_capacity;
} state_table;

/* One state's features, from a table or from anywhere else. */
typedef struct state_view {
    const feature_map *map;
    int64_t number; /* picks the blocks of one-hot features */
    const float *rows;
    const bool *mask; /* or NULL */
} state_view;

state_table states_open(observation_shape shape);

/* Leaves an empty table. */
void states_free(state_table *table);

/* The state's number, or -1 if memory ran out. */
int32_t states_add(state_table *table, const double *observation);

/* Brings `rows` up to date with the states added, and with `map`. */
opsdp_status states_describe(state_table *table, feature_map *map, pool *workers,
                             opsdp_error *error);

/* Makes a map that suits the observations in `count` tables. */
opsdp_status states_calibrate(const state_table *const *tables, int32_t count,
                              const feature_spec *spec, feature_draw draw, feature_map **map,
                              opsdp_error *error);

static inline int32_t states_count(const state_table *table)
{
    return table->observations.count;
}

static inline int64_t states_pairs(const state_table *table)
{
    return (int64_t)states_count(table) * table->shape.actions;
}

static inline const double *states_observation(const state_table *table, int32_t state)
{
    return key_set_key(&table->observations, state);
}

/* One-hot blocks are numbered as the table's pairs are. */
static inline state_view states_view(const state_table *table, int32_t state)
{
    const feature_map *map = table->map;
    return (state_view){map, state, table->rows + (int64_t)state * map->rows * map->width,
                        table->masks + (int64_t)state * table->shape.actions};
}

/* One-hot blocks are numbered as the problem numbers its states. */
static inline state_view states_global_view(const state_table *table, int32_t state)
{
    state_view view = states_view(table, state);
    if (view.map->spec.states > 0)
        view.number = (int64_t)states_observation(table, state)[0];
    return view;
}

/* Computes the features of an observation into `rows`, which has room for map->rows of them. */
state_view view_of(const feature_map *map, const double *observation, const bool *mask,
                   float *rows);

static inline bool view_offers(const state_view *view, int32_t action)
{
    return !view->mask || view->mask[action];
}

static inline const float *view_row(const state_view *view, int32_t action)
{
    return view->rows + (view->map->rows > 1 ? (int64_t)action * view->map->width : 0);
}

/* Where the action's block starts in a whole feature vector. */
static inline int64_t view_offset(const state_view *view, int32_t action)
{
    return feature_block(view->map, view->number, action) * view->map->width;
}

/* phi(x, a) . vector */
static inline double view_dot(const state_view *view, int32_t action, const double *vector)
{
    return kernel_dot(view_row(view, action), vector + view_offset(view, action), view->map->width);
}

/* vector += factor * phi(x, a) */
static inline void view_add(const state_view *view, int32_t action, double factor, double *vector)
{
    kernel_add(vector + view_offset(view, action), view_row(view, action), factor,
               view->map->width);
}

#endif
