#include "policy/named_columns.h"

#include <inttypes.h>
#include <string.h>

#include "core/text.h"
#include "core/text_input.h"
#include "opsdp/log.h"
#include "policy/policy.h"

static const int64_t LARGEST_WHOLE = INT64_C(1) << 53;

/* Refuses columns that are not as many as the policy's numbers, or not the digits of its states. */
static opsdp_status check_fit(const opsdp_policy *policy, opsdp_error *error)
{
    const feature_spec given = policy_spec(policy), *spec = &given;
    const named_columns *inputs = &policy->observation_columns, *outputs = &policy->action_columns;
    double states = 1;
    for (int32_t i = 0; i < inputs->count; i++)
        states *= (double)inputs->entries[i].values;
    if (spec->states > 0 ? states != (double)spec->states
                         : inputs->count != feature_observation_size(spec))
        return BAD_INPUT(error, "the observation's columns do not fit the policy");
    if (policy->actor && outputs->count > 0 && outputs->count != policy_parts(policy)->count)
        return BAD_INPUT(error, "the action's columns do not fit the policy");
    return OPSDP_OK;
}

static opsdp_status find_usual(const opsdp_log_part *part, int64_t rows, int32_t place,
                               int32_t *usual, opsdp_error *error)
{
    SCRATCH(scratch);
    int32_t count = part->entries[place].name_count;
    int64_t *uses = NEW(&scratch, int64_t, count);
    TRY(arena_status(&scratch, error));
    for (int64_t row = 0; count > 0 && row < rows; row++) {
        double value = part->values[row * part->width + place];
        if (value >= 0 && value < count && ++uses[(int32_t)value] > uses[*usual])
            *usual = (int32_t)value;
    }
    return OPSDP_OK;
}

static opsdp_status copy_part(const opsdp_log_part *part, int64_t rows, arena *owner,
                              named_columns *columns, opsdp_error *error)
{
    *columns =
        (named_columns){part->entries ? part->width : 0, NEW(owner, named_entry, part->width)};
    TRY(arena_status(owner, error));
    for (int32_t i = 0; i < columns->count; i++) {
        const opsdp_log_entry *given = &part->entries[i];
        named_entry *entry = &columns->entries[i];
        entry->heading = text_copy(owner, given->heading, strlen(given->heading));
        entry->name_count = given->name_count;
        entry->names = NEW(owner, const char *, given->name_count);
        TRY(arena_status(owner, error));
        for (int32_t k = 0; k < given->name_count; k++)
            entry->names[k] = text_copy(owner, given->names[k], strlen(given->names[k]));
        TRY(find_usual(part, rows, i, &entry->usual, error));
    }
    return arena_status(owner, error);
}

static opsdp_status copy_columns(const opsdp_log *log, opsdp_policy *policy, opsdp_error *error)
{
    named_columns *inputs = &policy->observation_columns;
    TRY(copy_part(&log->observations, log->steps + log->count, &policy->memory, inputs, error));
    TRY(copy_part(&log->actions, log->steps, &policy->memory, &policy->action_columns, error));
    for (int32_t i = 0; policy_spec(policy).states > 0 && i < inputs->count; i++) {
        named_entry *entry = &inputs->entries[i];
        entry->values = log->observation_space.entries[i].values;
        entry->low = entry->values > 0 ? (int64_t)log->observation_space.lows[i] : 0;
    }
    return check_fit(policy, error);
}

opsdp_status opsdp_policy_with_columns(const opsdp_policy *policy, const opsdp_log *log,
                                       opsdp_policy **named, opsdp_error *error)
{
    if (!policy || !log || log->size < offsetof(opsdp_log, action_space))
        return BAD_INPUT(error, "the policy or the log is NULL, or is not one that opsdp made");
    if (!log->observations.entries || log->table || log->featured)
        return BAD_INPUT(error, "this log belongs to a problem, and has no columns of its own");
    opsdp_policy *made;
    TRY(policy_create_view(policy, &made, error));
    opsdp_status status = copy_columns(log, made, error);
    if (status == OPSDP_OK)
        *named = made;
    else
        opsdp_policy_free(made);
    return status;
}

static void write_entry(const named_entry *entry, bool may_be_missing, buffer *text)
{
    buffer_printf(text, "{\"heading\": ");
    text_append_json(text, entry->heading);
    for (int32_t k = 0; k < entry->name_count; k++) {
        buffer_printf(text, "%s", k ? ", " : ", \"names\": [");
        text_append_json(text, entry->names[k]);
    }
    if (entry->name_count > 0)
        buffer_printf(text, "], \"usual\": %d", entry->usual);
    if (entry->values > 0)
        buffer_printf(text, ", \"low\": %" PRId64 ", \"values\": %" PRId64, entry->low,
                      entry->values);
    buffer_printf(text, "%s}", may_be_missing ? ", \"may_be_missing\": true" : "");
}

void columns_write(const opsdp_policy *policy, buffer *text)
{
    const named_columns *roles[] = {&policy->observation_columns, &policy->action_columns};
    for (int role = 0; role < 2; role++) {
        buffer_printf(text, "%s", role ? ", \"action\": [" : "{\"observation\": [");
        for (int32_t i = 0; i < roles[role]->count; i++) {
            buffer_printf(text, "%s\n    ", i ? "," : "");
            write_entry(&roles[role]->entries[i], role == 0 && policy_may_lack(policy, i), text);
        }
        buffer_printf(text, "\n  ]");
    }
    buffer_printf(text, "}");
}

static opsdp_status read_text(const json_t *value, const char *name, arena *owner,
                              const char **text, opsdp_error *error)
{
    if (!json_is_string(value))
        return BAD_INPUT(error, "\"%s\" of \"columns\" must hold text", name);
    *text = text_copy(owner, json_string_value(value), json_string_length(value));
    return arena_status(owner, error);
}

static opsdp_status read_entry(const json_t *fields, bool digit, arena *owner, named_entry *entry,
                               opsdp_error *error)
{
    TRY(read_text(json_object_get(fields, "heading"), "heading", owner, &entry->heading, error));
    if (digit) {
        TRY(read_field(fields, "low", -LARGEST_WHOLE, LARGEST_WHOLE, &entry->low, error));
        TRY(read_field(fields, "values", 1, LARGEST_WHOLE, &entry->values, error));
    }
    const json_t *names = json_object_get(fields, "names");
    if (!names)
        return OPSDP_OK;
    TRY(check_list(names, "names", 1, INT32_MAX, error));
    entry->name_count = (int32_t)json_array_size(names);
    entry->names = NEW(owner, const char *, entry->name_count);
    TRY(arena_status(owner, error));
    for (int32_t k = 0; k < entry->name_count; k++)
        TRY(read_text(json_array_get(names, k), "names", owner, &entry->names[k], error));
    int64_t usual;
    TRY(read_field(fields, "usual", 0, entry->name_count - 1, &usual, error));
    entry->usual = (int32_t)usual;
    return OPSDP_OK;
}

opsdp_status columns_read(const json_t *field, opsdp_policy *policy, opsdp_error *error)
{
    if (!field)
        return OPSDP_OK;
    named_columns *roles[] = {&policy->observation_columns, &policy->action_columns};
    for (int role = 0; role < 2; role++) {
        const char *name = role ? "action" : "observation";
        const json_t *list = json_object_get(field, name);
        TRY(check_list(list, name, !role, INT32_MAX, error));
        int32_t count = (int32_t)json_array_size(list);
        *roles[role] = (named_columns){count, NEW(&policy->memory, named_entry, count)};
        TRY(arena_status(&policy->memory, error));
        for (int32_t i = 0; i < count; i++)
            TRY(read_entry(json_array_get(list, i), !role && policy_spec(policy).states > 0,
                           &policy->memory, &roles[role]->entries[i], error));
    }
    return check_fit(policy, error);
}
