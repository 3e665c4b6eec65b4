/* The user's own features, from a simulator or a table, in other units. */
#include "features/input_scaling.h"

/* Scales the user's own features to a longest row of 1. Their geometry is kept, unless a column is
 * so far out of scale that the ridge would drown the others, or it. */
static opsdp_status scale_given(feature_map *map, const double *rows, int64_t count,
                                opsdp_error *error)
{
    int32_t width = map->width;
    SCRATCH(scratch);
    double *sizes = NEW(&scratch, double, width);
    double *sorted = NEW(&scratch, double, width);
    TRY(arena_status(&scratch, error));
    for (int64_t row = 0; row < count; row++)
        for (int32_t i = 0; i < width; i++)
            sorted[i] = sizes[i] = MAX(sizes[i], fabs(rows[row * width + i]));
    double median = positive_quantile(sorted, width, 0.5), largest = 0;
    for (int32_t i = 0; i < width; i++)
        largest = fmax(largest, sizes[i]);
    for (int32_t i = 0; i < width; i++) {
        bool odd = sizes[i] > ODD_COLUMN * median || sizes[i] < median / ODD_COLUMN;
        bool round_off = sizes[i] <= ROUND_OFF_COLUMN * largest && sizes[i] < median;
        map->scale[i] = 1 / fmax(odd && !round_off && sizes[i] > 0 ? sizes[i] : median, 1e-300);
    }
    double longest = 0;
    for (int64_t row = 0; row < count; row++) {
        double square = 0;
        for (int32_t i = 0; i < width; i++)
            square += pow(rows[row * width + i] * map->scale[i], 2);
        longest = fmax(longest, square);
    }
    for (int32_t i = 0; longest > 0 && i < width; i++)
        map->scale[i] /= sqrt(longest);
    return OPSDP_OK;
}

static opsdp_status calibrate(const feature_spec *spec, const double *observations, int64_t count,
                              feature_draw draw, feature_map **map, opsdp_error *error)
{
    (void)draw;
    TRY(feature_map_create(spec, spec->inputs, map, error));
    if (spec->table)
        return scale_given(*map, spec->table->values, spec->states * (*map)->rows, error);
    return scale_given(*map, observations, count * (*map)->rows, error);
}

static void compute_row(const feature_map *map, const double *observation, int32_t step,
                        int32_t row, float *values)
{
    (void)step;
    const double *given = feature_given(&map->spec, observation) + (int64_t)row * map->width;
    for (int32_t i = 0; i < map->width; i++)
        values[i] = feature_input(map, given, i);
}

static opsdp_status read_map(const json_t *features, const feature_spec *spec, feature_map **map,
                             opsdp_error *error)
{
    TRY(feature_map_create(spec, spec->inputs, map, error));
    return scaling_read(features, *map, error);
}

/* clang-format off */
static const char CODE[] =
"\n"
"static inline void $_features(const double *given, int64_t step, float *values)\n"
"{\n"
"    (void)step;\n"
"    for (int32_t i = 0; i < @_WIDTH; i++)\n"
"        values[i] = $_input(given, i);\n"
"}\n";
/* clang-format on */

static void export_c(const feature_map *map, c_header *out)
{
    scaling_export(map, out);
    header_put(out, CODE);
}

const feature_kind per_action_features = {"per-action", "per-action",  false,    calibrate,
                                          compute_row,  scaling_write, read_map, export_c};
const feature_kind general_features = {"general",   "general",     false,    calibrate,
                                       compute_row, scaling_write, read_map, export_c};
