#include "features/map.h"

#include "core/limits.h"
#include "features/fourier.h"
#include "features/tiles.h"

opsdp_status feature_map_create(const feature_spec *spec, int32_t width, feature_map **map,
                                opsdp_error *error)
{
    bool built = feature_is_built(spec);
    if (!built)
        width = spec->inputs;
    TRY(limit_check("the dense feature width", width, MAX_WIDTH, error));
    arena memory = {0};
    feature_map *made = NEW(&memory, feature_map, 1);
    double *center = NEW(&memory, double, spec->inputs);
    double *scale = NEW(&memory, double, spec->inputs);
    int64_t frequencies = (int64_t)width * spec->inputs;
    float *frequency = built ? NEW(&memory, float, frequencies) : NULL;
    float *phase = built ? NEW(&memory, float, width) : NULL;
    if (memory.failed) {
        arena_free(&memory);
        return NO_MEMORY(error);
    }
    for (int32_t i = 0; i < spec->inputs; i++)
        scale[i] = 1;
    int32_t rows = spec->kind == OPSDP_GENERAL ? spec->actions : 1;
    *made = (feature_map){1, memory, *spec, width, rows, center, scale, frequency, phase};
    feature_table_share(spec->table);
    *map = made;
    return OPSDP_OK;
}

feature_map *feature_map_share(feature_map *map)
{
    atomic_fetch_add(&map->references, 1);
    return map;
}

void feature_map_release(feature_map *map)
{
    if (!map || atomic_fetch_sub(&map->references, 1) != 1)
        return;
    feature_table_release(map->spec.table);
    arena_free(&map->memory);
}

void feature_row(const feature_map *map, const double *observation, int32_t row, float *values)
{
    if (map->spec.kind == OPSDP_ONE_HOT) {
        values[0] = 1;
    } else if (map->spec.kind == OPSDP_FOURIER) {
        fourier_features(map, observation, values);
    } else if (map->spec.kind == OPSDP_TILES) {
        tile_features(map, observation, values);
    } else {
        const double *given = feature_given(&map->spec, observation) + (int64_t)row * map->width;
        for (int32_t i = 0; i < map->width; i++)
            values[i] = feature_input(map, given, i);
    }
}
