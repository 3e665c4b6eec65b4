#include "log_worth.h"

#include <string.h>

#include "../assessment.h"
#include "../output.h"

static json_t *interval_json(const opsdp_estimate *found)
{
    return json_pack("{s:o,s:o,s:o}", "estimate", json_from_number(found->estimate), "low",
                     json_from_number(found->low), "high", json_from_number(found->high));
}

opsdp_status worth_describe(const opsdp_value *value, json_t *report, opsdp_error *error)
{
    json_t *fields = interval_json(&value->value), *doubts = json_array();
    int failed = 0;
    for (const char *line = value->doubts; *line; line += strcspn(line, "\n") + 1)
        failed |= json_array_append_new(doubts, json_stringn(line, strcspn(line, "\n")));
    failed |= json_object_set_new(fields, "gain", interval_json(&value->gain));
    failed |= json_object_set_new(fields, "logged", interval_json(&value->logged));
    failed |= json_object_set_new(fields, "unsupported", json_from_number(value->unsupported));
    failed |= json_object_set_new(fields, "doubts", doubts);
    failed |= json_object_set_new(report, "log_value", fields);
    return failed ? NO_MEMORY(error) : OPSDP_OK;
}

static void print_interval(const char *label, const json_t *fields)
{
    printf(LABEL "%.6g, 95%% interval %.6g to %.6g\n", label,
           json_number_value(json_object_get(fields, "estimate")) + 0.0,
           json_number_value(json_object_get(fields, "low")),
           json_number_value(json_object_get(fields, "high")));
}

void worth_print(const json_t *report)
{
    const json_t *fields = json_object_get(report, "log_value");
    if (!fields)
        return;
    print_interval("Value", fields);
    print_interval("Logged behaviour", json_object_get(fields, "logged"));
    print_interval("Gain", json_object_get(fields, "gain"));
    const json_t *doubts = json_object_get(fields, "doubts");
    for (size_t i = 0; i < json_array_size(doubts); i++)
        printf(LABEL "%s\n", "Doubt", json_string_value(json_array_get(doubts, i)));
}
