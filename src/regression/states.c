#include "regression/states.h"

#include <stdlib.h>

#include "core/buffer.h"
#include "core/limits.h"

state_table states_open(observation_shape shape)
{
    return (state_table){.shape = shape, .observations.key_size = sizeof(double) * shape.numbers};
}

void states_free(state_table *table)
{
    key_set_free(&table->observations);
    free(table->masks);
    free(table->rows);
    feature_map_release(table->map);
    *table = states_open(table->shape);
}

int32_t states_add(state_table *table, const double *observation)
{
    int32_t actions = table->shape.actions, known = states_count(table);
    if (!RESERVE(table->masks, table->mask_capacity, states_pairs(table) + actions))
        return -1;
    int32_t state = key_set_add(&table->observations, observation);
    const bool *mask = observation_mask(&table->shape, observation);
    if (state == known || (state >= 0 && mask))
        for (int32_t action = 0; action < actions; action++)
            table->masks[(int64_t)state * actions + action] |= !mask || mask[action];
    return state;
}

state_view view_of(const feature_map *map, const double *observation, const bool *mask, float *rows)
{
    for (int32_t row = 0; row < map->rows; row++)
        feature_row(map, observation, row, rows + (int64_t)row * map->width);
    return (state_view){map, map->spec.states > 0 ? (int64_t)observation[0] : 0, rows, mask};
}

enum {
    STATES_IN_TASK = 1024
};

static void describe_some(void *context, int64_t index, int32_t worker)
{
    (void)worker;
    const state_table *table = context;
    int64_t size = (int64_t)table->map->rows * table->map->width;
    int64_t first = table->described + index * STATES_IN_TASK;
    for (int64_t state = first; state < MIN(first + STATES_IN_TASK, states_count(table)); state++)
        view_of(table->map, states_observation(table, (int32_t)state), NULL,
                table->rows + state * size);
}

opsdp_status states_describe(state_table *table, feature_map *map, pool *workers,
                             opsdp_error *error)
{
    if (table->map != map) {
        feature_map_release(table->map);
        table->map = feature_map_share(map);
        table->described = 0;
    }
    int64_t size = (int64_t)map->rows * map->width;
    if ((size_t)(size * states_count(table)) > table->row_capacity)
        TRY(limit_check_memory("keeping the features seen",
                               6.0 * (double)size * states_count(table), error));
    if (!RESERVE(table->rows, table->row_capacity, size * states_count(table)))
        return NO_MEMORY(error);
    int64_t fresh = states_count(table) - table->described;
    pool_run(workers, (fresh + STATES_IN_TASK - 1) / STATES_IN_TASK, describe_some, table);
    table->described = states_count(table);
    return OPSDP_OK;
}

opsdp_status states_calibrate(const state_table *const *tables, int32_t count,
                              const feature_spec *spec, feature_draw draw, feature_map **map,
                              opsdp_error *error)
{
    SCRATCH_BUFFER(observations);
    int64_t states = 0;
    for (int32_t i = 0; i < count; i++) {
        const key_set *seen = &tables[i]->observations;
        buffer_append(&observations, seen->keys, seen->key_size * (size_t)seen->count);
        states += seen->count;
    }
    TRY(buffer_status(&observations, error));
    return feature_calibrate(spec, (const double *)observations.data, states, draw, map, error);
}
