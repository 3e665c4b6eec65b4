/* Random Fourier features. With z the inputs in the map's units,
 *
 *     feature j = sqrt(2 / width) * cos(2 pi (phase[j] + sum over i of frequency[i][j] * z[i])).
 *
 * The cosine is a polynomial, within 1e-6, so that an exported policy needs no maths library. */
#include "core/vector.h"
#include "features/input_scaling.h"

/* cos(2 pi turns) = sin(2 pi x), where x = 1/4 - |turns - nearest whole number|. Adding and taking
 * away 1.5 * 2^23 rounds to a whole number; the second pass serves turns too large for the first.
 */
KERNEL_BODY float cosine_of_turns(float turns)
{
    for (int pass = 0; pass < 2; pass++)
        turns -= (turns + 12582912.0F) - 12582912.0F;
    float x = 0.25F - fabsf(turns);
    float square = x * x;
    float series = -15.0946426F;
    series = series * square + 42.0586939F;
    series = series * square - 76.7058598F;
    series = series * square + 81.6052493F;
    series = series * square - 41.3417022F;
    series = series * square + 6.28318531F;
    return series * x;
}

KERNEL_BODY void fourier_body(const feature_map *map, const double *observation,
                              float *restrict values)
{
    int32_t width = map->width;
    for (int32_t j = 0; j < width; j++)
        values[j] = map->phase[j];
    for (int32_t i = 0; i < map->spec.inputs; i++) {
        float input = feature_input(map, observation, i);
        const float *frequency = map->frequency + (int64_t)i * width;
        for (int32_t j = 0; j < width; j++)
            values[j] += frequency[j] * input;
    }
    float gain = (float)sqrt(2.0 / width);
    for (int32_t j = 0; j < width; j++)
        values[j] = gain * cosine_of_turns(values[j]);
}

KERNEL(fourier_row, fourier_body,
       (const feature_map *map, const double *observation, float *values),
       (map, observation, values))

static void compute_row(const feature_map *map, const double *observation, int32_t step,
                        int32_t row, float *values)
{
    (void)step, (void)row;
    fourier_row(map, observation, values);
}

static opsdp_status calibrate(const feature_spec *spec, const double *observations, int64_t count,
                              feature_draw draw, feature_map **map, opsdp_error *error)
{
    int32_t width = FOURIER_WIDTH * (1 + draw.wide);
    TRY(feature_map_create(spec, width, map, error));
    random_stream random = random_open(draw.seed, RANDOM_FEATURES, draw.index);
    for (int32_t j = 0; j < width; j++) {
        (*map)->phase[j] = (float)random_uniform(&random);
        for (int64_t i = 0; i < spec->inputs; i++)
            (*map)->frequency[i * width + j] = (float)(random_normal(&random) / (2 * M_PI));
    }
    scaling_fit_bandwidth(*map, observations, count, draw.stretch, 1, &random);
    return OPSDP_OK;
}

static void write_map(const feature_map *map, json_writer *out)
{
    projection_write(map, "frequency", map->width, out);
    write_floats(out, ",\n    \"phase\": ", map->phase, map->width);
}

static opsdp_status read_map(const json_t *features, const feature_spec *spec, feature_map **map,
                             opsdp_error *error)
{
    TRY(projection_read(features, spec, "frequency", 0, map, error));
    return read_floats(json_object_get(features, "phase"), "phase", (*map)->width, (*map)->phase,
                       error);
}

/* clang-format off */
static const char CODE[] =
"\n"
"/* cos(2 pi turns), by a polynomial. */\n"
"static inline float $_cosine(float turns)\n"
"{\n"
"    for (int pass = 0; pass < 2; pass++)\n"
"        turns -= $_float(turns + 12582912.0F) - 12582912.0F;\n"
"    float x = 0.25F - (turns < 0 ? -turns : turns);\n"
"    float square = x * x;\n"
"    float series = -15.0946426F;\n"
"    series = $_float(series * square) + 42.0586939F;\n"
"    series = $_float(series * square) - 76.7058598F;\n"
"    series = $_float(series * square) + 81.6052493F;\n"
"    series = $_float(series * square) - 41.3417022F;\n"
"    series = $_float(series * square) + 6.28318531F;\n"
"    return series * x;\n"
"}\n"
"\n"
"static inline void $_features(const double *given, int64_t step, float *values)\n"
"{\n"
"    (void)step;\n"
"    for (int32_t j = 0; j < @_WIDTH; j++)\n"
"        values[j] = $_phase[j];\n"
"    for (int32_t i = 0; i < @_INPUTS; i++) {\n"
"        float input = $_input(given, i);\n"
"        for (int32_t j = 0; j < @_WIDTH; j++)\n"
"            values[j] += $_float($_frequency[i * @_WIDTH + j] * input);\n"
"    }\n"
"    for (int32_t j = 0; j < @_WIDTH; j++)\n"
"        values[j] = @_GAIN * $_cosine(values[j]);\n"
"}\n";
/* clang-format on */

static void export_c(const feature_map *map, c_header *out)
{
    int32_t width = map->width;
    header_put(out, "#define @_GAIN");
    buffer_printf(out->text, " %.8eF\n", (float)sqrt(2.0 / width));
    header_floats(out, "frequency", map->frequency, map->spec.inputs, width, width);
    header_floats(out, "phase", map->phase, 1, width, width);
    scaling_export(map, out);
    header_put(out, CODE);
}

const feature_kind fourier_features = {"fourier",   "Fourier", true,     calibrate,
                                       compute_row, write_map, read_map, export_c};
