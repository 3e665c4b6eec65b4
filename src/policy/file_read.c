/* Reads the policy file. Whatever it accepts is safe to act on. */
#include "policy/policy_file.h"

#include <inttypes.h>
#include <jansson.h>
#include <stdio.h>
#include <string.h>

#include "core/limits.h"
#include "core/text.h"
#include "core/text_input.h"
#include "features/kind.h"
#include "policy/actor_policy.h"
#include "policy/baseline_policy.h"

/* What a read holds until it ends. */
typedef struct reader {
    json_t *root;
    int64_t version, horizon;
    arena memory; /* of the parts */
    action_parts parts;
    feature_map *map;
    opsdp_policy *policy;
} reader;

static void reader_free(reader *in)
{
    json_decref(in->root);
    arena_free(&in->memory);
    feature_map_release(in->map);
    opsdp_policy_free(in->policy);
}

#define READER(name) __attribute__((cleanup(reader_free))) reader name = {0}

static opsdp_status refuse_json(const char *text, size_t size, const json_error_t *cause,
                                opsdp_error *error)
{
    /* Jansson reports most failed allocations by saying nothing. */
    if (!cause->text[0] || json_error_code(cause) == json_error_out_of_memory)
        return NO_MEMORY(error);
    size_t first = 0;
    while (first < size && text[first] && strchr(" \t\r\n", text[first]))
        first++;
    if (first == size)
        return BAD_INPUT(error, "the policy file is empty, or was cut short");
    if (text[first] != '{')
        return BAD_INPUT(error, "not a policy file: it does not hold a JSON object");
    bool trailing = json_error_code(cause) == json_error_end_of_input_expected;
    if (!trailing && (size_t)cause->position + 3 >= size && text[size - 1] != '\n')
        return BAD_INPUT(error, "the policy file is cut short at line %d", cause->line);
    if (json_error_code(cause) == json_error_premature_end_of_input)
        return BAD_INPUT(error, "the policy file is cut short after line %d", cause->line - 1);
    return BAD_INPUT(error, "line %d: the policy file is not valid JSON: %s", cause->line,
                     cause->text);
}

/* A Windows shell writes UTF-16 when it redirects output to a file. */
static opsdp_status decode_wide(const char *text, size_t size, buffer *narrow, opsdp_error *error)
{
    __attribute__((cleanup(text_close))) text_input input = {0};
    text_open_bytes(&input, text, size);
    do {
        if (text_advance(&input, error) == OPSDP_BAD_INPUT)
            return BAD_INPUT(error, "not a policy file: it is binary");
        TRY(buffer_status(&input.piece, error));
        buffer_append(narrow, input.piece.data, input.piece.size);
    } while (input.piece.size > 0);
    return buffer_status(narrow, error);
}

static opsdp_status read_heading(reader *in, const char *text, size_t size, opsdp_error *error)
{
    SCRATCH_BUFFER(narrow);
    if (size >= 4 && memchr(text, 0, 4)) {
        TRY(decode_wide(text, size, &narrow, error));
        text = narrow.data, size = narrow.size;
    }
    if (size >= 3 && memcmp(text, "\xEF\xBB\xBF", 3) == 0)
        text += 3, size -= 3;
    size_t values = 0;
    for (size_t i = 0; i < size; i++)
        values += text[i] == ',';
    TRY(limit_check_memory("reading the policy", 48.0 * (double)values, error));
    json_error_t cause;
    in->root = json_loadb(size ? text : "", size, JSON_REJECT_DUPLICATES, &cause);
    if (!in->root)
        return refuse_json(text, size, &cause, error);

    const char *format = json_string_value(json_object_get(in->root, "format"));
    if (!format || strcmp(format, POLICY_FORMAT) != 0)
        return BAD_INPUT(error, "not a policy file: \"format\" is not \"" POLICY_FORMAT "\"");
    TRY(read_field(in->root, "version", 1, INT64_MAX, &in->version, error));
    if (in->version > POLICY_VERSION)
        return BAD_INPUT(error,
                         "the policy file has a newer format, version %" PRId64
                         "; this release reads up to version %d, so upgrade opsdp",
                         in->version, POLICY_VERSION);
    return read_field(in->root, "horizon", 1, MAX_HORIZON, &in->horizon, error);
}

/* Takes the problem's table, if it is the one that the policy was made for. */
static opsdp_status find_table(const json_t *features, const environment *world, feature_spec *spec,
                               opsdp_error *error)
{
    const char *wanted = json_string_value(json_object_get(features, "table"));
    if (!wanted)
        return BAD_INPUT(error, "\"table\" is missing, or is not text");
    if (!world || !world->features.table)
        return BAD_INPUT(error, "the policy was made for features from a table (a feature file), "
                                "and needs the problem with those features");
    const feature_spec *other = &world->features;
    char found[17];
    snprintf(found, sizeof found, "%016" PRIx64, feature_table_fingerprint(other->table));
    if (other->inputs != spec->inputs)
        return BAD_INPUT(error, "the policy was made for other features: %d columns, not %d",
                         spec->inputs, other->inputs);
    if (strcmp(wanted, found) != 0 ||
        other->kind != (spec->kind == OPSDP_LEARNED ? OPSDP_PER_ACTION : spec->kind) ||
        other->states != spec->states || other->actions != spec->actions)
        return BAD_INPUT(error, "the policy was made for other features: the table's values, "
                                "states or actions differ");
    spec->table = other->table;
    return OPSDP_OK;
}

static opsdp_status read_spec(reader *in, const environment *world, feature_spec *spec,
                              opsdp_error *error)
{
    const json_t *root = in->root, *features = json_object_get(root, "features");
    const char *name = json_string_value(json_object_get(features, "kind"));
    if (!name)
        return BAD_INPUT(error, "\"features\" is missing, or has no \"kind\"");
    int kind = feature_kind_named(name);
    if (kind < 0)
        return BAD_INPUT(error, "this release does not know features of kind \"%s\"", name);

    int64_t actions, states = 0, inputs = 1;
    if (in->version >= 3 && json_object_get(root, "parts")) {
        TRY(actor_read_parts(root, &in->memory, &in->parts, error));
        actions = in->parts.flags;
    } else {
        TRY(read_field(root, "actions", 1, MAX_ACTIONS, &actions, error));
    }
    if (in->parts.count > 0 && kind != OPSDP_LEARNED)
        return BAD_INPUT(error, "a policy with \"parts\" needs learned features");
    bool tabled = json_object_get(features, "table") || json_object_get(features, "states");
    if (kind == OPSDP_ONE_HOT || tabled)
        TRY(read_field(features, "states", 1, INT64_C(1) << 53, &states, error));
    if (kind != OPSDP_ONE_HOT)
        TRY(read_field(features, "inputs", 1, MAX_WIDTH, &inputs, error));
    *spec = (feature_spec){(opsdp_features)kind, (int32_t)actions, states, (int32_t)inputs, NULL};
    bool numbered =
        kind == OPSDP_ONE_HOT || (kind == OPSDP_LEARNED && !json_object_get(features, "table"));
    return tabled && !numbered ? find_table(features, world, spec, error) : OPSDP_OK;
}

static opsdp_status read_weights(reader *in, opsdp_error *error)
{
    const json_t *rows = json_object_get(in->root, "weights");
    int64_t dimension = feature_dimension(in->map);
    TRY(check_list(rows, "weights", 1, in->horizon, error));
    int32_t layers = (int32_t)json_array_size(rows);
    for (int32_t layer = 0; layer < layers; layer++) /* first, so a small file allocates little */
        TRY(check_list(json_array_get(rows, layer), "weights", dimension, dimension, error));
    TRY(policy_create_dense(in->map, (int32_t)in->horizon, layers, &in->policy, error));
    for (int32_t layer = 0; layer < layers; layer++)
        TRY(read_doubles(json_array_get(rows, layer), "weights", dimension,
                         in->policy->weights + layer * dimension, error));
    rows = json_object_get(in->root, "value_weights");
    if (!rows)
        return OPSDP_OK;
    TRY(check_list(rows, "value_weights", layers, layers, error));
    in->policy->value_weights = NEW(&in->policy->memory, double, layers *dimension);
    TRY(arena_status(&in->policy->memory, error));
    for (int32_t layer = 0; layer < layers; layer++)
        TRY(read_doubles(json_array_get(rows, layer), "value_weights", dimension,
                         in->policy->value_weights + layer * dimension, error));
    return OPSDP_OK;
}

/* Checks the lengths of a choice's lists, and adds its runs to *runs. */
static opsdp_status measure_choice(const reader *in, const json_t *choice, int64_t *runs,
                                   opsdp_error *error)
{
    const json_t *from = json_object_get(choice, "from");
    int64_t count = (int64_t)json_array_size(from), actions = in->map->spec.actions;
    *runs += count;
    TRY(check_list(from, "from", 1, in->horizon, error));
    TRY(check_list(json_object_get(choice, "take"), "take", count, count, error));
    return check_list(json_object_get(choice, "ranking"), "ranking", actions, actions, error);
}

static opsdp_status read_choice(opsdp_policy *policy, const json_t *choice, int64_t place,
                                opsdp_error *error)
{
    const feature_spec *spec = &policy->features->spec;
    TRY(read_field(choice, "state", 0, spec->states - 1, &policy->states[place], error));
    if (place > 0 && policy->states[place] <= policy->states[place - 1])
        return BAD_INPUT(error, "the states must rise");

    const json_t *from = json_object_get(choice, "from"), *take = json_object_get(choice, "take");
    action_run *runs = policy->runs + policy->first_run[place];
    int64_t count = (int64_t)json_array_size(from), step, action;
    policy->first_run[place + 1] = policy->first_run[place] + count;
    for (int64_t i = 0; i < count; i++) {
        TRY(read_whole(json_array_get(from, i), "from", 0, policy->horizon - 1, &step, error));
        TRY(read_whole(json_array_get(take, i), "take", 0, spec->actions - 1, &action, error));
        if (i == 0 ? step != 0 : step <= runs[i - 1].step)
            return BAD_INPUT(error, "\"from\" must start at 0 and rise");
        runs[i] = (action_run){(int32_t)step, (int32_t)action};
    }

    const json_t *ranking = json_object_get(choice, "ranking");
    bool seen[MAX_ACTIONS] = {0};
    for (int32_t rank = 0; rank < spec->actions; rank++) {
        TRY(read_whole(json_array_get(ranking, rank), "ranking", 0, spec->actions - 1, &action,
                       error));
        if (seen[action])
            return BAD_INPUT(error, "\"ranking\" has action %" PRId64 " twice", action);
        seen[action] = true;
        policy->rankings[place * spec->actions + rank] = (uint16_t)action;
    }
    return OPSDP_OK;
}

static opsdp_status in_choice(opsdp_status status, int64_t place, opsdp_error *error)
{
    if (status != OPSDP_OK)
        error_prefix(error, "entry %" PRId64 " of \"choices\"", place + 1);
    return status;
}

static opsdp_status read_choices(reader *in, opsdp_error *error)
{
    const json_t *choices = json_object_get(in->root, "choices");
    TRY(check_list(choices, "choices", 0, in->map->spec.states, error));
    int64_t listed = (int64_t)json_array_size(choices), runs = 0;
    for (int64_t i = 0; i < listed; i++)
        TRY(in_choice(measure_choice(in, json_array_get(choices, i), &runs, error), i, error));
    TRY(policy_create_listed(in->map, (int32_t)in->horizon, listed, runs, &in->policy, error));
    for (int64_t i = 0; i < listed; i++)
        TRY(in_choice(read_choice(in->policy, json_array_get(choices, i), i, error), i, error));
    return OPSDP_OK;
}

static opsdp_status read_value_row(opsdp_policy *policy, const json_t *list, int64_t row,
                                   opsdp_error *error)
{
    const feature_spec *spec = &policy->features->spec;
    valued_state *key = &policy->value_keys[row];
    int64_t step;
    TRY(read_whole(json_array_get(list, 0), "values", 0, spec->states - 1, &key->state, error));
    TRY(read_whole(json_array_get(list, 1), "values", 0, policy->reach - 1, &step, error));
    key->step = (int32_t)step;
    if (row > 0 && compare_valued_states(key - 1, key) >= 0)
        return BAD_INPUT(error, "the rows of \"values\" must rise by state and then step");
    for (int32_t action = 0; action < spec->actions; action++) {
        const json_t *item = json_array_get(list, 2 + (size_t)action);
        double *value = &policy->values[row * spec->actions + action];
        *value = -INFINITY;
        if (!json_is_null(item))
            TRY(read_real(item, "values", value, error));
    }
    return OPSDP_OK;
}

static opsdp_status read_values(opsdp_policy *policy, const json_t *rows, opsdp_error *error)
{
    int64_t count = (int64_t)json_array_size(rows), width = 2 + policy->features->spec.actions;
    TRY(check_list(rows, "values", 0, INT64_MAX, error));
    for (int64_t row = 0; row < count; row++)
        TRY(check_list(json_array_get(rows, row), "values", width, width, error));
    TRY(policy_reserve_values(policy, count, error));
    for (int64_t row = 0; row < count; row++)
        TRY(read_value_row(policy, json_array_get(rows, row), row, error));
    return OPSDP_OK;
}

/* The fields that version 2 added. */
static opsdp_status read_meaning(const json_t *root, opsdp_policy *policy, opsdp_error *error)
{
    const json_t *continuing = json_object_get(root, "continuing"),
                 *values = json_object_get(root, "values"),
                 *units = json_object_get(root, "score_units");
    int64_t reach;
    TRY(read_field(root, "reach", MAX(1, policy->layers), policy->horizon, &reach, error));
    policy->reach = (int32_t)reach;
    if (!json_is_boolean(continuing))
        return BAD_INPUT(error, "\"continuing\" must be true or false");
    policy->objective.continuing = json_is_true(continuing);
    TRY(read_real(json_object_get(root, "discount"), "discount", &policy->objective.discount,
                  error));
    if (!(policy->objective.discount >= 0 && policy->objective.discount < 1))
        return BAD_INPUT(error, "\"discount\" must be at least 0 and below 1");
    if (!policy->weights)
        return values ? read_values(policy, values, error) : OPSDP_OK;
    double numbers[4] = {0};
    if (units)
        TRY(read_doubles(units, "score_units", 4, numbers, error));
    policy->units = (score_units){numbers[0], numbers[1], numbers[2], numbers[3]};
    return OPSDP_OK;
}

static opsdp_status read_memory(const json_t *fields, opsdp_policy *policy, opsdp_error *error)
{
    const feature_spec *spec = &policy->features->spec;
    if (spec->kind != OPSDP_LEARNED || spec->states > 0)
        return BAD_INPUT(error, "a policy with \"memory\" needs learned features of numbers");
    return past_read(fields, MAX(1, policy_parts(policy)->count), spec->inputs, &policy->memory,
                     &policy->past, error);
}

static opsdp_status read_lens(const json_t *fields, opsdp_policy *policy, opsdp_error *error)
{
    const feature_spec *spec = &policy->features->spec;
    if (spec->kind == OPSDP_GENERAL || spec->states > 0 || policy->past ||
        policy->observation_columns.count > 0)
        return BAD_INPUT(
            error,
            "a policy with \"shrink\" needs features of numbers, and has no memory or columns");
    return lens_read(fields, spec->inputs, &policy->lens, error);
}

opsdp_status policy_read(const char *text, size_t size, const environment *world,
                         opsdp_policy **policy, opsdp_error *error)
{
    C_LOCALE();
    READER(in);
    feature_spec spec;
    TRY(read_heading(&in, text, size, error));
    TRY(read_spec(&in, world, &spec, error));
    TRY(feature_kind_of(&spec)->read(json_object_get(in.root, "features"), &spec, &in.map, error));
    if (in.parts.count > 0)
        TRY(actor_read(in.root, in.map, (int32_t)in.horizon, &in.parts, &in.policy, error));
    else
        TRY(spec.kind == OPSDP_ONE_HOT ? read_choices(&in, error) : read_weights(&in, error));
    if (in.version >= 2)
        TRY(read_meaning(in.root, in.policy, error));
    if (json_object_get(in.root, "memory"))
        TRY(read_memory(json_object_get(in.root, "memory"), in.policy, error));
    if (in.version >= 3)
        TRY(columns_read(json_object_get(in.root, "columns"), in.policy, error));
    if (json_object_get(in.root, "shrink"))
        TRY(read_lens(json_object_get(in.root, "shrink"), in.policy, error));
    TRY(baseline_read(json_object_get(in.root, "baseline"), in.policy, error));
    if (world)
        TRY(policy_check_fits(in.policy, world, error));
    *policy = policy_share(in.policy);
    return OPSDP_OK;
}

opsdp_status policy_read_horizon(const char *text, size_t size, int64_t *horizon,
                                 opsdp_error *error)
{
    C_LOCALE();
    READER(in);
    TRY(read_heading(&in, text, size, error));
    *horizon = in.horizon;
    return OPSDP_OK;
}
