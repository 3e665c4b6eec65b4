#include "features/learned_map.h"

#include "features/kind.h"

static opsdp_status create_empty(const feature_spec *spec, feature_map **map, opsdp_error *error)
{
    feature_spec own = *spec;
    own.kind = OPSDP_LEARNED;
    return feature_map_create(&own, 1, map, error);
}

opsdp_status learned_map_create(const feature_spec *spec, int32_t entries, const network *net,
                                feature_map **map, opsdp_error *error)
{
    TRY(create_empty(spec, map, error));
    (*map)->learned = model_create(&(*map)->memory, entries, entries_are_digits(spec), net);
    (*map)->width += network_outputs(net);
    if (!(*map)->memory.failed)
        return OPSDP_OK;
    feature_map_release(*map);
    *map = NULL;
    return NO_MEMORY(error);
}

static void compute_row(const feature_map *map, const double *observation, int32_t step,
                        int32_t row, float *values)
{
    (void)row;
    model_forward(map->learned, feature_given(&map->spec, observation), step, values);
    values[map->width - 1] = 1;
}

/* A network is trained by its planner. Where features must be fixed beforehand, as in paper mode,
 * Fourier features of the same numbers stand in. */
static opsdp_status calibrate(const feature_spec *spec, const double *observations, int64_t count,
                              feature_draw draw, feature_map **map, opsdp_error *error)
{
    feature_spec fixed = *spec;
    fixed.kind = OPSDP_FOURIER;
    return fourier_features.calibrate(&fixed, observations, count, draw, map, error);
}

static void write_map(const feature_map *map, json_writer *out)
{
    buffer_printf(out->text, ",\n    \"inputs\": %d", map->spec.inputs);
    model_write(map->learned, out);
}

static opsdp_status read_map(const json_t *features, const feature_spec *spec, feature_map **map,
                             opsdp_error *error)
{
    TRY(create_empty(spec, map, error));
    TRY(model_read(features, spec->inputs, entries_are_digits(spec) ? spec->states : 0,
                   &(*map)->memory, &(*map)->learned, error));
    (*map)->width += network_outputs(&(*map)->learned->net);
    return OPSDP_OK;
}

static void export_c(const feature_map *map, c_header *out)
{
    model_export(map->learned, out);
    header_put(out,
               "\nstatic inline void $_features(const double *given, int64_t step, float *values)\n"
               "{\n"
               "    $_network(given, step, values);\n"
               "    values[@_WIDTH - 1] = 1;\n"
               "}\n");
}

const feature_kind learned_features = {"learned",   "learned", true,     calibrate,
                                       compute_row, write_map, read_map, export_c};
