#include "features/tiles.h"

#include <math.h>
#include <string.h>

void tile_features(const feature_map *map, const double *observation, float *values)
{
    memset(values, 0, sizeof *values * map->width);
    for (int32_t tiling = 0; tiling < TILINGS; tiling++) {
        uint64_t hash = (uint64_t)tiling;
        for (int32_t i = 0; i < map->spec.inputs; i++) {
            float offset = map->frequency[(int64_t)i * map->width + tiling];
            int64_t cell = (int64_t)floorf(feature_input(map, observation, i) + offset);
            hash = (hash * 0x100000001b3U + (uint64_t)cell + 1) * 0x9e3779b97f4a7c15U;
            hash ^= hash >> 32;
        }
        values[hash % (uint64_t)map->width] += 0.25F;
    }
}
