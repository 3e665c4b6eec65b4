/* Hashed tile coding: TILINGS shifted grids over the inputs z, in the map's units. In grid t,
 *
 *     cell[i] = floor(z[i] + frequency[i][t]),
 *
 * so `frequency` holds the grids' offsets, and `phase` is unused. A hash of t and the cell picks
 * the feature to which 1 / sqrt(TILINGS) is added. */
#include <string.h>

#include "features/input_scaling.h"

static void compute_row(const feature_map *map, const double *observation, int32_t step,
                        int32_t row, float *values)
{
    (void)step, (void)row;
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

static opsdp_status calibrate(const feature_spec *spec, const double *observations, int64_t count,
                              feature_draw draw, feature_map **map, opsdp_error *error)
{
    TRY(feature_map_create(spec, TILE_WIDTH, map, error));
    random_stream random = random_open(draw.seed, RANDOM_FEATURES, draw.index);
    for (int32_t tiling = 0; tiling < TILINGS; tiling++)
        for (int64_t i = 0; i < spec->inputs; i++)
            (*map)->frequency[i * TILE_WIDTH + tiling] = (float)random_uniform(&random);
    scaling_fit_bandwidth(*map, observations, count, draw.stretch, TILE_TIMES, &random);
    return OPSDP_OK;
}

static void write_map(const feature_map *map, json_writer *out)
{
    projection_write(map, "offset", TILINGS, out);
}

static opsdp_status read_map(const json_t *features, const feature_spec *spec, feature_map **map,
                             opsdp_error *error)
{
    return projection_read(features, spec, "offset", TILINGS, map, error);
}

/* clang-format off */
static const char CODE[] =
"\n"
"/* Each shifted grid adds to the feature that a hash of its cell picks. */\n"
"static inline void $_features(const double *given, int64_t step, float *values)\n"
"{\n"
"    (void)step;\n"
"    for (int32_t j = 0; j < @_WIDTH; j++)\n"
"        values[j] = 0;\n"
"    for (int32_t tiling = 0; tiling < @_TILINGS; tiling++) {\n"
"        uint64_t hash = (uint64_t)tiling;\n"
"        for (int32_t i = 0; i < @_INPUTS; i++) {\n"
"            float place = $_float($_input(given, i) + $_offset[i * @_TILINGS + tiling]);\n"
"            int64_t cell = (int64_t)place;\n"
"            cell -= (float)cell > place;\n"
"            hash = (hash * 0x100000001b3U + (uint64_t)cell + 1) * 0x9e3779b97f4a7c15U;\n"
"            hash ^= hash >> 32;\n"
"        }\n"
"        values[hash % @_WIDTH] += 0.25F;\n"
"    }\n"
"}\n";
/* clang-format on */

static void export_c(const feature_map *map, c_header *out)
{
    header_define(out, "TILINGS", TILINGS);
    header_floats(out, "offset", map->frequency, map->spec.inputs, map->width, TILINGS);
    scaling_export(map, out);
    header_put(out, CODE);
}

const feature_kind tile_features = {"tiles",     "tile",    true,     calibrate,
                                    compute_row, write_map, read_map, export_c};
