#include "run/report_parts.h"

#include <stdarg.h>
#include <stdio.h>

json_t *with_item(json_t *array, json_t *item)
{
    if (json_array_append_new(array, item) == 0)
        return array;
    json_decref(array);
    return NULL;
}

bool report_coverage(json_t *report, const int64_t *directions, int32_t horizon)
{
    json_t *coverage = json_array();
    for (int32_t step = 0; step < horizon; step++)
        coverage = with_item(coverage, json_integer(directions[step]));
    return json_object_set_new(report, "coverage", coverage) == 0;
}

bool report_rule(const opsdp_learner *learner, json_t *report, const char *reason)
{
    return learner->ended != ENDED_BY_RULE ||
           json_object_set_new(report, "stop_reason", json_string(reason)) == 0;
}

bool report_warning(json_t *report, int32_t step, const char *format, ...)
{
    char message[512];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(message, sizeof message, format, arguments);
    va_end(arguments);
    json_t *warning = json_pack("{s:s, s:o}", "message", message, "step",
                                step < 0 ? json_null() : json_integer(step));
    return json_array_append_new(json_object_get(report, "warnings"), warning) == 0;
}
