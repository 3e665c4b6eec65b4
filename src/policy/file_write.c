/* Writes the policy file. The text is laid out by hand, with one layer or state to a line. */
#include "policy/policy_file.h"

#include <inttypes.h>
#include <stdio.h>
#include <string.h>

#include "core/file.h"
#include "core/text.h"
#include "features/tiles.h"

const char *const policy_kind_names[] = {"one-hot", "per-action", "general", "fourier", "tiles"};

typedef struct writer {
    buffer *text;
    bool not_finite;
} writer;

static void put(writer *out, const char *words)
{
    buffer_append(out->text, words, strlen(words));
}

/* Element `index` of a list. 17 digits tell all doubles apart, and 9 all floats. */
static void put_real(writer *out, int64_t index, double value, int digits)
{
    char number[32];
    out->not_finite |= !isfinite(value);
    put(out, index ? "," : "[");
    if (value == 0) {
        put(out, signbit(value) ? "-0.0" : "0"); /* "-0" would be read as a whole number */
        return;
    }
    snprintf(number, sizeof number, "%.*g", digits, value);
    put(out, number);
}

/* The same for a whole number of at least 0, without printf: a policy may hold millions. */
static void put_whole(writer *out, int64_t index, int32_t value)
{
    char number[16], *end = number + sizeof number, *start = end;
    do
        *--start = (char)('0' + value % 10);
    while ((value /= 10) > 0);
    *--start = index ? ',' : '[';
    buffer_append(out->text, start, (size_t)(end - start));
}

static void put_doubles(writer *out, const char *before, const double *values, int64_t count)
{
    put(out, before);
    for (int64_t i = 0; i < count; i++)
        put_real(out, i, values[i], 17);
    put(out, "]");
}

static void put_floats(writer *out, const char *before, const float *values, int64_t count)
{
    put(out, before);
    for (int64_t i = 0; i < count; i++)
        put_real(out, i, values[i], 9);
    put(out, "]");
}

static void put_table(writer *out, const feature_table *table)
{
    buffer_printf(out->text, ",\n    \"table\": \"%016" PRIx64 "\"",
                  feature_table_fingerprint(table));
    if (!table->names)
        return;
    for (int32_t i = 0; i < table->width; i++) {
        put(out, i ? ", " : ",\n    \"columns\": [");
        text_append_json(out->text, table->names[i] ? table->names[i] : "");
    }
    put(out, "]");
}

static void put_built(writer *out, const feature_map *map)
{
    bool tiles = map->spec.kind == OPSDP_TILES;
    buffer_printf(out->text, ",\n    \"width\": %d,\n    \"%s\": [", map->width,
                  tiles ? "offset" : "frequency");
    for (int64_t i = 0; i < map->spec.inputs; i++)
        put_floats(out, i ? ",\n      " : "\n      ", map->frequency + i * map->width,
                   tiles ? TILINGS : map->width);
    put(out, "\n    ]");
    if (!tiles)
        put_floats(out, ",\n    \"phase\": ", map->phase, map->width);
}

static void put_features(writer *out, const feature_map *map)
{
    const feature_spec *spec = &map->spec;
    buffer_printf(out->text, "  \"features\": {\n    \"kind\": \"%s\"",
                  policy_kind_names[spec->kind]);
    if (spec->states > 0)
        buffer_printf(out->text, ",\n    \"states\": %" PRId64, spec->states);
    if (spec->table)
        put_table(out, spec->table);
    if (spec->kind != OPSDP_ONE_HOT) {
        buffer_printf(out->text, ",\n    \"inputs\": %d", spec->inputs);
        put_doubles(out, ",\n    \"center\": ", map->center, spec->inputs);
        put_doubles(out, ",\n    \"scale\": ", map->scale, spec->inputs);
    }
    if (feature_is_built(spec))
        put_built(out, map);
    put(out, "\n  },\n");
}

static void put_choices(writer *out, const opsdp_policy *policy)
{
    int32_t actions = policy->features->spec.actions;
    put(out, "  \"choices\": [");
    for (int64_t place = 0; place < policy->listed; place++) {
        const action_run *runs = policy->runs + policy->first_run[place];
        int64_t count = policy->first_run[place + 1] - policy->first_run[place];
        buffer_printf(out->text, "%s\n    {\"state\": %" PRId64 ", \"from\": ", place ? "," : "",
                      policy->states[place]);
        for (int64_t i = 0; i < count; i++)
            put_whole(out, i, runs[i].step);
        put(out, "], \"take\": ");
        for (int64_t i = 0; i < count; i++)
            put_whole(out, i, runs[i].action);
        put(out, "], \"ranking\": ");
        for (int32_t i = 0; i < actions; i++)
            put_whole(out, i, policy->rankings[place * actions + i]);
        put(out, "]}");
    }
}

static void put_weights(writer *out, const opsdp_policy *policy)
{
    int64_t dimension = feature_dimension(policy->features);
    put(out, "  \"weights\": [");
    for (int32_t layer = 0; layer < policy->layers; layer++)
        put_doubles(out, layer ? ",\n    " : "\n    ", policy->weights + layer * dimension,
                    dimension);
}

opsdp_status policy_write(const opsdp_policy *policy, buffer *text, opsdp_error *error)
{
    C_LOCALE();
    writer out = {text, false};
    const feature_map *map = policy->features;
    buffer_printf(text,
                  "{\n  \"format\": \"" POLICY_FORMAT "\",\n  \"version\": %d,\n"
                  "  \"horizon\": %d,\n  \"actions\": %d,\n",
                  POLICY_VERSION, policy->horizon, map->spec.actions);
    put_features(&out, map);
    if (map->spec.kind == OPSDP_ONE_HOT)
        put_choices(&out, policy);
    else
        put_weights(&out, policy);
    put(&out, "\n  ]\n}\n");
    if (out.not_finite)
        return FAIL(error, OPSDP_NUMERICS_FAILED, "the policy holds a number that is not finite");
    return buffer_status(text, error);
}

opsdp_status opsdp_policy_save(const opsdp_policy *policy, const char *path, opsdp_error *error)
{
    SCRATCH_BUFFER(text);
    TRY(policy_write(policy, &text, error));
    return file_replace(path, text.data, text.size, error);
}
