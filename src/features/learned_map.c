#include "features/learned_map.h"

#include <string.h>

#include "core/limits.h"
#include "core/vector.h"
#include "features/kind.h"
#include "network/units.h"

void layout_set_strides(entry_layout *layout)
{
    int64_t stride = 1;
    for (int32_t i = layout->count - 1; i >= 0; i--) {
        layout->strides[i] = stride;
        stride *= layout->radices[i];
    }
}

opsdp_status learned_map_create(const feature_spec *spec, int32_t entries, int32_t inputs,
                                int32_t units, feature_map **map, opsdp_error *error)
{
    feature_spec own = *spec;
    own.kind = OPSDP_LEARNED;
    TRY(feature_map_create(&own, units + 1, map, error));
    arena *memory = &(*map)->memory;
    int64_t first = (int64_t)(1 + inputs) * units, second = (int64_t)(1 + units) * units;
    learned_map shape = {{entries, NULL, NULL},
                         inputs,
                         units,
                         NEW(memory, network_input, inputs),
                         NEW(memory, float, first),
                         NEW(memory, float, second)};
    if (entries_are_digits(spec)) {
        shape.layout.radices = NEW(memory, int64_t, entries);
        shape.layout.strides = NEW(memory, int64_t, entries);
    }
    (*map)->learned = NEW(memory, learned_map, 1);
    if (memory->failed) {
        feature_map_release(*map);
        *map = NULL;
        return NO_MEMORY(error);
    }
    *(*map)->learned = shape;
    return OPSDP_OK;
}

/* 1 / sqrt(value), by Newton's method from within a factor of 2. */
static double inverse_root(double value)
{
    double root = 1;
    while (value * root * root > 2)
        root /= 2;
    while (value * root * root < 0.5)
        root *= 2;
    for (int step = 0; step < 6; step++)
        root *= 1.5 - 0.5 * value * root * root;
    return root;
}

KERNEL_BODY void activate(float *units, int32_t count)
{
    double mean = 0, variance = 0;
    for (int32_t j = 0; j < count; j++)
        mean += units[j];
    mean /= count;
    for (int32_t j = 0; j < count; j++)
        variance += (units[j] - mean) * (units[j] - mean);
    double gain = inverse_root(variance / count + VARIANCE_FLOOR);
    for (int32_t j = 0; j < count; j++)
        units[j] = units[j] > mean ? (float)((units[j] - mean) * gain) : 0;
}

KERNEL_BODY void add_row(float *restrict units, const float *weights, float value, int32_t count)
{
    for (int32_t j = 0; value != 0 && j < count; j++)
        units[j] += weights[j] * value;
}

KERNEL_BODY void forward_body(const learned_map *net, const double *given, int32_t step,
                              float *values)
{
    int32_t units = net->units, entry = net->layout.count;
    double number = step;
    float hidden[MAX_NETWORK_WIDTH];
    memcpy(hidden, net->first, sizeof *hidden * units);
    for (int64_t i = 0; i < net->input_count; i++) {
        if (net->inputs[i].entry != entry) {
            entry = net->inputs[i].entry;
            number = entry == net->layout.count ? step : layout_entry(&net->layout, given, entry);
        }
        add_row(hidden, net->first + (i + 1) * units, input_value(&net->inputs[i], number), units);
    }
    activate(hidden, units);
    memcpy(values, net->second, sizeof *values * units);
    for (int64_t i = 0; i < units; i++)
        add_row(values, net->second + (i + 1) * units, hidden[i], units);
    activate(values, units);
    values[units] = 1;
}

KERNEL(learned_row, forward_body,
       (const learned_map *net, const double *given, int32_t step, float *values),
       (net, given, step, values))

static void compute_row(const feature_map *map, const double *observation, int32_t step,
                        int32_t row, float *values)
{
    (void)row;
    learned_row(map->learned, feature_given(&map->spec, observation), step, values);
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

static void write_layer(json_writer *out, const char *name, const float *weights, int32_t rows,
                        int32_t units)
{
    buffer_printf(out->text, ",\n    \"%s\": [", name);
    for (int64_t i = 0; i < rows; i++)
        write_floats(out, i ? ",\n      " : "\n      ", weights + i * units, units);
    write_text(out, "\n    ]");
}

static void write_map(const feature_map *map, json_writer *out)
{
    const learned_map *net = map->learned;
    buffer_printf(out->text, ",\n    \"inputs\": %d,\n    \"units\": %d", map->spec.inputs,
                  net->units);
    if (net->layout.radices) {
        for (int32_t i = 0; i < net->layout.count; i++)
            buffer_printf(out->text, "%s%lld", i ? "," : ",\n    \"radices\": [",
                          (long long)net->layout.radices[i]);
        write_text(out, "]");
    }
    write_text(out, ",\n    \"reads\": [");
    for (int32_t i = 0; i < net->input_count; i++) {
        const network_input *input = &net->inputs[i];
        write_doubles(out, i ? ",\n      " : "\n      ",
                      (double[]){input->entry, input->indicator, input->center, input->scale}, 4);
    }
    write_text(out, "\n    ]");
    write_layer(out, "first", net->first, 1 + net->input_count, net->units);
    write_layer(out, "second", net->second, 1 + net->units, net->units);
}

static opsdp_status check_layer(const json_t *features, const char *name, int64_t rows,
                                int64_t units, opsdp_error *error)
{
    const json_t *list = json_object_get(features, name);
    TRY(check_list(list, name, rows, rows, error));
    for (int64_t i = 0; i < rows; i++)
        TRY(check_list(json_array_get(list, i), name, units, units, error));
    return OPSDP_OK;
}

static opsdp_status read_layer(const json_t *features, const char *name, int64_t units,
                               float *weights, opsdp_error *error)
{
    const json_t *list = json_object_get(features, name);
    for (size_t i = 0; i < json_array_size(list); i++)
        TRY(read_floats(json_array_get(list, i), name, units, weights + i * units, error));
    return OPSDP_OK;
}

static opsdp_status read_radices(const json_t *list, int64_t states, entry_layout *layout,
                                 opsdp_error *error)
{
    int64_t product = 1;
    for (int32_t i = 0; i < layout->count; i++) {
        TRY(read_whole(json_array_get(list, i), "radices", 1, states / product, &layout->radices[i],
                       error));
        product *= layout->radices[i];
    }
    if (product != states)
        return BAD_INPUT(error, "the product of \"radices\" is not \"states\"");
    layout_set_strides(layout);
    return OPSDP_OK;
}

static opsdp_status read_input(const json_t *list, int32_t entries, network_input *input,
                               opsdp_error *error)
{
    double numbers[4];
    int64_t entry, indicator;
    TRY(read_doubles(list, "reads", 4, numbers, error));
    TRY(read_whole(json_array_get(list, 0), "reads", 0, entries, &entry, error));
    TRY(read_whole(json_array_get(list, 1), "reads", 0, 1, &indicator, error));
    *input = (network_input){(int32_t)entry, indicator, numbers[2], numbers[3]};
    return OPSDP_OK;
}

/* Every size is held against the file's own lists before anything is allocated. */
static opsdp_status read_map(const json_t *features, const feature_spec *spec, feature_map **map,
                             opsdp_error *error)
{
    const json_t *reads = json_object_get(features, "reads"),
                 *radices = json_object_get(features, "radices");
    int64_t units, inputs = (int64_t)json_array_size(reads);
    bool digits = entries_are_digits(spec);
    TRY(read_field(features, "units", 1, MAX_NETWORK_WIDTH, &units, error));
    TRY(check_list(reads, "reads", 0, MAX_NETWORK_INPUTS, error));
    TRY(check_layer(features, "first", 1 + inputs, units, error));
    TRY(check_layer(features, "second", 1 + units, units, error));
    if (digits)
        TRY(check_list(radices, "radices", 1, MAX_WIDTH, error));
    int32_t entries = digits ? (int32_t)json_array_size(radices) : spec->inputs;
    TRY(learned_map_create(spec, entries, (int32_t)inputs, (int32_t)units, map, error));
    learned_map *net = (*map)->learned;
    if (digits)
        TRY(read_radices(radices, spec->states, &net->layout, error));
    for (int64_t i = 0; i < inputs; i++)
        TRY(read_input(json_array_get(reads, i), entries, &net->inputs[i], error));
    TRY(read_layer(features, "first", units, net->first, error));
    return read_layer(features, "second", units, net->second, error);
}

/* clang-format off */
static const char NUMBER_CODE[] =
"\n"
"static inline double $_entry(const double *given, int32_t entry)\n"
"{\n"
"    return given[entry];\n"
"}\n";

static const char DIGIT_CODE[] =
"\n"
"static inline double $_entry(const double *given, int32_t entry)\n"
"{\n"
"    return (double)((int64_t)given[0] / $_strides[entry] % $_radices[entry]);\n"
"}\n";

static const char CODE[] =
"\n"
"/* Gives the units mean 0 and variance 1, and sets the negative ones to 0. */\n"
"static inline void $_activate(float *units)\n"
"{\n"
"    double mean = 0, variance = 0, root = 1;\n"
"    for (int32_t j = 0; j < @_UNITS; j++)\n"
"        mean += (double)units[j];\n"
"    mean = $_double(mean / @_UNITS);\n"
"    for (int32_t j = 0; j < @_UNITS; j++)\n"
"        variance += $_double(((double)units[j] - mean) * ((double)units[j] - mean));\n"
"    variance = $_double(variance / @_UNITS) + @_VARIANCE_FLOOR;\n"
"    while (variance * root * root > 2)\n"
"        root /= 2;\n"
"    while (variance * root * root < 0.5)\n"
"        root *= 2;\n"
"    for (int step = 0; step < 6; step++)\n"
"        root *= 1.5 - $_double(0.5 * variance * root * root);\n"
"    for (int32_t j = 0; j < @_UNITS; j++)\n"
"        units[j] = (double)units[j] > mean ? (float)(((double)units[j] - mean) * root) : 0;\n"
"}\n"
"\n"
"static inline void $_add_row(float *units, const float *weights, float value)\n"
"{\n"
"    for (int32_t j = 0; (value < 0 || value > 0) && j < @_UNITS; j++)\n"
"        units[j] += $_float(weights[j] * value);\n"
"}\n"
"\n"
"/* Each input reads an entry or the step: as a scaled number, or as an indicator of one value. */\n"
"static inline void $_features(const double *given, int64_t step, float *values)\n"
"{\n"
"    float hidden[@_UNITS];\n"
"    for (int32_t j = 0; j < @_UNITS; j++) {\n"
"        hidden[j] = $_first[j];\n"
"        values[j] = $_second[j];\n"
"    }\n"
"    for (int32_t i = 0; i < @_READS; i++) {\n"
"        const double *read = $_reads + 4 * i;\n"
"        double value = read[0] < @_ENTRIES ? $_entry(given, (int32_t)read[0]) : (double)step;\n"
"        value = read[1] > 0 ? (double)(value >= read[2] && value <= read[2]) : value - read[2];\n"
"        value *= read[3];\n"
"        $_add_row(hidden, $_first + (i + 1) * @_UNITS,\n"
"                  (float)(value > 1e6 ? 1e6 : value > -1e6 ? value : -1e6));\n"
"    }\n"
"    $_activate(hidden);\n"
"    for (int32_t i = 0; i < @_UNITS; i++)\n"
"        $_add_row(values, $_second + (i + 1) * @_UNITS, hidden[i]);\n"
"    $_activate(values);\n"
"    values[@_UNITS] = 1;\n"
"}\n";
/* clang-format on */

static void export_c(const feature_map *map, c_header *out)
{
    const learned_map *net = map->learned;
    header_put(out, "\n#define @_VARIANCE_FLOOR");
    buffer_printf(out->text, " %.17g\n", VARIANCE_FLOOR);
    header_define(out, "UNITS", net->units);
    header_define(out, "ENTRIES", net->layout.count);
    header_define(out, "READS", net->input_count);
    header_open_array(out, "double", "reads");
    for (const network_input *input = net->inputs; input < net->inputs + net->input_count;
         input++) {
        header_whole(out, input->entry);
        buffer_printf(out->text, " %d, %.17g, %.17g,", input->indicator, input->center,
                      input->scale);
    }
    header_close_array(out);
    header_floats(out, "first", net->first, 1 + net->input_count, net->units, net->units);
    header_floats(out, "second", net->second, 1 + net->units, net->units, net->units);
    if (net->layout.radices) {
        header_wholes(out, "radices", net->layout.radices, net->layout.count);
        header_wholes(out, "strides", net->layout.strides, net->layout.count);
    }
    header_put(out, net->layout.radices ? DIGIT_CODE : NUMBER_CODE);
    header_put(out, CODE);
}

const feature_kind learned_features = {"learned",   "learned", true,     calibrate,
                                       compute_row, write_map, read_map, export_c};
