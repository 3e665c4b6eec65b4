/* Writes the policy file. The text is laid out by hand, with one layer or state to a line. */
#include "policy/policy_file.h"

#include <inttypes.h>

#include "core/file.h"
#include "core/text.h"
#include "features/kind.h"
#include "policy/actor_policy.h"
#include "policy/baseline_policy.h"

static void put_table(json_writer *out, const feature_table *table)
{
    buffer_printf(out->text, ",\n    \"table\": \"%016" PRIx64 "\"",
                  feature_table_fingerprint(table));
    if (!table->names)
        return;
    for (int32_t i = 0; i < table->width; i++) {
        write_text(out, i ? ", " : ",\n    \"columns\": [");
        text_append_json(out->text, table->names[i] ? table->names[i] : "");
    }
    write_text(out, "]");
}

static void put_features(json_writer *out, const feature_map *map)
{
    const feature_spec *spec = &map->spec;
    buffer_printf(out->text, "  \"features\": {\n    \"kind\": \"%s\"",
                  feature_kind_of(spec)->name);
    if (spec->states > 0)
        buffer_printf(out->text, ",\n    \"states\": %" PRId64, spec->states);
    if (spec->table)
        put_table(out, spec->table);
    feature_kind_of(spec)->write(map, out);
    write_text(out, "\n  },\n");
}

static void put_choices(json_writer *out, const opsdp_policy *policy)
{
    int32_t actions = policy->features->spec.actions;
    write_text(out, "  \"choices\": [");
    for (int64_t place = 0; place < policy->listed; place++) {
        const action_run *runs = policy->runs + policy->first_run[place];
        int64_t count = policy->first_run[place + 1] - policy->first_run[place];
        buffer_printf(out->text, "%s\n    {\"state\": %" PRId64 ", \"from\": ", place ? "," : "",
                      policy->states[place]);
        for (int64_t i = 0; i < count; i++)
            write_whole(out, i, runs[i].step);
        write_text(out, "], \"take\": ");
        for (int64_t i = 0; i < count; i++)
            write_whole(out, i, runs[i].action);
        write_text(out, "], \"ranking\": ");
        for (int32_t i = 0; i < actions; i++)
            write_whole(out, i, policy->rankings[place * actions + i]);
        write_text(out, "]}");
    }
}

/* Each row is a state, a step and the values. JSON has null where we have -infinity. */
static void put_values(json_writer *out, const opsdp_policy *policy)
{
    int32_t actions = policy->features->spec.actions;
    write_text(out, "  \"values\": [");
    for (int64_t row = 0; row < policy->valued; row++) {
        buffer_printf(out->text, "%s\n    [%" PRId64 ",%d", row ? "," : "",
                      policy->value_keys[row].state, policy->value_keys[row].step);
        for (const double *value = policy->values + row * actions;
             value < policy->values + (row + 1) * actions; value++)
            if (*value == -INFINITY)
                write_text(out, ",null");
            else
                write_real(out, 1, *value, 17);
        write_text(out, "]");
    }
    write_text(out, "\n  ],\n");
}

static void put_meaning(json_writer *out, const opsdp_policy *policy)
{
    score_units units = policy->units;
    buffer_printf(out->text, "  \"reach\": %d,\n  \"continuing\": %s,\n  \"discount\": %.17g,\n",
                  policy->reach, policy->objective.continuing ? "true" : "false",
                  policy->objective.discount);
    if (policy->valued > 0)
        put_values(out, policy);
    if (units.scale != 0) {
        write_doubles(out, "  \"score_units\": ",
                      (double[]){units.scale, units.widening, units.offset, units.discount}, 4);
        write_text(out, ",\n");
    }
}

static void put_weights(json_writer *out, const opsdp_policy *policy)
{
    int64_t dimension = feature_dimension(policy->features);
    write_text(out, "  \"weights\": [");
    for (int32_t layer = 0; layer < policy->layers; layer++)
        write_doubles(out, layer ? ",\n    " : "\n    ", policy->weights + layer * dimension,
                      dimension);
    for (int32_t layer = 0; policy->value_weights && layer < policy->layers; layer++)
        write_doubles(out, layer ? ",\n    " : "\n  ],\n  \"value_weights\": [\n    ",
                      policy->value_weights + layer * dimension, dimension);
}

opsdp_status policy_write(const opsdp_policy *policy, buffer *text, opsdp_error *error)
{
    C_LOCALE();
    json_writer out = {text, false};
    const feature_map *map = policy->features;
    buffer_printf(text,
                  "{\n  \"format\": \"" POLICY_FORMAT "\",\n  \"version\": %d,\n"
                  "  \"horizon\": %d,\n  \"actions\": %d,\n",
                  POLICY_VERSION, policy->horizon,
                  policy->actor ? policy->actor->parts.listed : map->spec.actions);
    if (policy->observation_columns.count > 0) {
        write_text(&out, "  \"columns\": ");
        columns_write(policy, text);
        write_text(&out, ",\n");
    }
    put_meaning(&out, policy);
    if (policy->baseline)
        corrections_write(policy->baseline, &out);
    if (policy->past)
        past_write(policy->past, &out);
    if (policy->lens.width > 0)
        lens_write(&policy->lens, &out);
    put_features(&out, map);
    if (policy->actor)
        actor_write(policy, &out);
    else if (map->spec.kind == OPSDP_ONE_HOT)
        put_choices(&out, policy);
    else
        put_weights(&out, policy);
    write_text(&out, "\n  ]\n}\n");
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
