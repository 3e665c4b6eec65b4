#include "features/map.h"

#include <string.h>

#include "core/limits.h"
#include "features/kind.h"

static const feature_kind *const KINDS[] = {
    [OPSDP_ONE_HOT] = &one_hot_features, [OPSDP_PER_ACTION] = &per_action_features,
    [OPSDP_GENERAL] = &general_features, [OPSDP_FOURIER] = &fourier_features,
    [OPSDP_TILES] = &tile_features,      [OPSDP_LEARNED] = &learned_features,
};

const feature_kind *feature_kind_of(const feature_spec *spec)
{
    return KINDS[spec->kind];
}

int feature_kind_named(const char *name)
{
    int kind = sizeof KINDS / sizeof *KINDS - 1;
    while (kind >= 0 && strcmp(name, KINDS[kind]->name) != 0)
        kind--;
    return kind;
}

bool feature_is_built(const feature_spec *spec)
{
    return feature_kind_of(spec)->built;
}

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
    bool projects = built && spec->kind != OPSDP_LEARNED;
    float *frequency = projects ? NEW(&memory, float, frequencies) : NULL;
    float *phase = projects ? NEW(&memory, float, width) : NULL;
    if (memory.failed) {
        arena_free(&memory);
        return NO_MEMORY(error);
    }
    for (int32_t i = 0; i < spec->inputs; i++)
        scale[i] = 1;
    int32_t rows = spec->kind == OPSDP_GENERAL ? spec->actions : 1;
    *made = (feature_map){1, memory, *spec, width, rows, center, scale, frequency, phase, NULL};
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

opsdp_status feature_calibrate(const feature_spec *spec, const double *observations, int64_t count,
                               feature_draw draw, feature_map **map, opsdp_error *error)
{
    feature_map *made = NULL;
    opsdp_status status =
        feature_kind_of(spec)->calibrate(spec, observations, count, draw, &made, error);
    if (status == OPSDP_OK)
        *map = made;
    else
        feature_map_release(made);
    return status;
}

void feature_row_at(const feature_map *map, const double *observation, int32_t step, int32_t row,
                    float *values)
{
    feature_kind_of(&map->spec)->row(map, observation, step, row, values);
}
