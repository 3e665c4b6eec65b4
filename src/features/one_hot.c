/* One-hot features: a block of width 1 for each state and action. */
#include "features/kind.h"

static opsdp_status calibrate(const feature_spec *spec, const double *observations, int64_t count,
                              feature_draw draw, feature_map **map, opsdp_error *error)
{
    (void)observations, (void)count, (void)draw;
    return feature_map_create(spec, 1, map, error);
}

static void compute_row(const feature_map *map, const double *observation, int32_t step,
                        int32_t row, float *values)
{
    (void)map, (void)observation, (void)step, (void)row;
    values[0] = 1;
}

static void write_map(const feature_map *map, json_writer *out)
{
    (void)map, (void)out;
}

static opsdp_status read_map(const json_t *features, const feature_spec *spec, feature_map **map,
                             opsdp_error *error)
{
    (void)features;
    return feature_map_create(spec, 1, map, error);
}

const feature_kind one_hot_features = {"one-hot",   "one-hot", false,    calibrate,
                                       compute_row, write_map, read_map, NULL};
