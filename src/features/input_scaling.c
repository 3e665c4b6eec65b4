#include "features/input_scaling.h"

#include <stdlib.h>

#include "core/limits.h"

static int by_value(const void *left, const void *right)
{
    double a = *(const double *)left, b = *(const double *)right;
    return (a > b) - (a < b);
}

double positive_quantile(double *values, int64_t count, double share)
{
    qsort(values, (size_t)count, sizeof *values, by_value);
    int64_t zeros = 0;
    while (zeros < count && !(values[zeros] > 0))
        zeros++;
    return zeros == count ? 1 : values[zeros + (int64_t)(share * (double)(count - zeros - 1))];
}

/* Gives each input mean 0 and deviation 1. One that never varies is ignored. */
static void standardise(feature_map *map, const double *observations, int64_t count)
{
    int32_t inputs = map->spec.inputs;
    for (int32_t i = 0; i < inputs; i++) {
        /* Sums are taken about the first value, which keeps them small. */
        double first = count > 0 ? observations[i] : 0, sum = 0, squares = 0;
        for (int64_t row = 0; row < count; row++) {
            double gap = observations[row * inputs + i] - first;
            gap = MAX(-1e140, MIN(gap, 1e140));
            sum += gap;
            squares += gap * gap;
        }
        double shift = sum / (double)MAX(count, 1);
        double deviation = sqrt(fmax(0, squares / (double)MAX(count, 1) - shift * shift));
        map->center[i] = first + shift;
        map->scale[i] = deviation > 1e-12 * fabs(first) + 1e-140 ? 1 / deviation : 0;
    }
}

/* Data that fill few dimensions have near pairs, and so get fine features; data that fill many get
 * features that generalise. The median keeps a dense cluster from setting the scale alone. */
static double bandwidth(const feature_map *map, const double *observations, int64_t count,
                        random_stream *random)
{
    int32_t inputs = map->spec.inputs;
    double distances[DISTANCE_SAMPLES] = {0};
    for (int32_t sample = 0; count > 0 && sample < DISTANCE_SAMPLES; sample++) {
        const double *one = observations + random_below(random, count) * inputs;
        const double *other = observations + random_below(random, count) * inputs;
        for (int32_t i = 0; i < inputs; i++)
            distances[sample] += pow(feature_input(map, one, i) - feature_input(map, other, i), 2);
    }
    double near = sqrt(positive_quantile(distances, DISTANCE_SAMPLES, NEAR_SHARE));
    double typical = sqrt(positive_quantile(distances, DISTANCE_SAMPLES, 0.5));
    return BAND_TIMES * sqrt(near * typical);
}

void scaling_fit_bandwidth(feature_map *map, const double *observations, int64_t count,
                           double stretch, double times, random_stream *random)
{
    standardise(map, observations, count);
    double length = stretch * bandwidth(map, observations, count, random) * times;
    for (int32_t i = 0; i < map->spec.inputs; i++)
        map->scale[i] /= length;
}

void scaling_write(const feature_map *map, json_writer *out)
{
    buffer_printf(out->text, ",\n    \"inputs\": %d", map->spec.inputs);
    write_doubles(out, ",\n    \"center\": ", map->center, map->spec.inputs);
    write_doubles(out, ",\n    \"scale\": ", map->scale, map->spec.inputs);
}

opsdp_status scaling_read(const json_t *features, feature_map *map, opsdp_error *error)
{
    int32_t inputs = map->spec.inputs;
    TRY(read_doubles(json_object_get(features, "center"), "center", inputs, map->center, error));
    return read_doubles(json_object_get(features, "scale"), "scale", inputs, map->scale, error);
}

void scaling_export(const feature_map *map, c_header *out)
{
    header_doubles(out, "center", map->center, map->spec.inputs);
    header_doubles(out, "scale", map->scale, map->spec.inputs);
    header_put(out,
               "\n"
               "static inline float $_input(const double *given, int32_t i)\n"
               "{\n"
               "    double input = (given[i] - $_center[i]) * $_scale[i];\n"
               "    return $_float((float)(input > 1e6 ? 1e6 : input > -1e6 ? input : -1e6));\n"
               "}\n");
}

void projection_write(const feature_map *map, const char *name, int32_t used, json_writer *out)
{
    scaling_write(map, out);
    buffer_printf(out->text, ",\n    \"width\": %d,\n    \"%s\": [", map->width, name);
    for (int64_t i = 0; i < map->spec.inputs; i++)
        write_floats(out, i ? ",\n      " : "\n      ", map->frequency + i * map->width, used);
    write_text(out, "\n    ]");
}

opsdp_status projection_read(const json_t *features, const feature_spec *spec, const char *name,
                             int32_t used, feature_map **map, opsdp_error *error)
{
    const json_t *rows = json_object_get(features, name);
    int64_t width;
    TRY(read_field(features, "width", MAX(used, 1), MAX_WIDTH, &width, error));
    TRY(check_list(rows, name, spec->inputs, spec->inputs, error));
    TRY(feature_map_create(spec, (int32_t)width, map, error));
    TRY(scaling_read(features, *map, error));
    for (int32_t i = 0; i < spec->inputs; i++)
        TRY(read_floats(json_array_get(rows, i), name, used ? used : width,
                        (*map)->frequency + i * width, error));
    return OPSDP_OK;
}
