#include "problems/builtin.h"

#include <math.h>
#include <stdio.h>
#include <string.h>

#include "mdp/number.h"

const builtin *builtin_at(int32_t index)
{
    static const builtin *const all[] = {&deep_sea_problem,  &riverswim_problem, &lock_problem,
                                         &corridors_problem, &linear_problem,    &decoy_problem,
                                         &nuisance_problem};
    return index >= 0 && (size_t)index < sizeof all / sizeof *all ? all[index] : NULL;
}

builtin_usage builtin_describe(const builtin *kind)
{
    builtin_usage usage;
    size_t used = (size_t)snprintf(usage.text, sizeof usage.text, "%s", kind->name);
    for (const builtin_parameter *parameter = kind->parameters; parameter->name; parameter++) {
        char *end = usage.text + used, lead = parameter == kind->parameters ? ':' : ',';
        size_t room = sizeof usage.text - used;
        if (parameter->kind == PARAMETER_FLAG)
            used += (size_t)snprintf(end, room, "[%c%s]", lead, parameter->name);
        else
            used += (size_t)snprintf(end, room, "%c%s=%s", lead, parameter->name,
                                     number_show(parameter->fallback).text);
    }
    return usage;
}

/* Compares text with a name, taking capitals for small letters and '_' for '-'. */
static bool spells(const char *text, size_t length, const char *name)
{
    while (length > 0 && *text == ' ')
        text++, length--;
    while (length > 0 && text[length - 1] == ' ')
        length--;
    if (length != strlen(name))
        return false;
    for (size_t i = 0; i < length; i++) {
        int letter = text[i] >= 'A' && text[i] <= 'Z' ? text[i] - 'A' + 'a' : text[i];
        if ((letter == '_' ? '-' : letter) != name[i])
            return false;
    }
    return true;
}

const builtin *builtin_find(const char *source)
{
    for (int32_t i = 0; builtin_at(i); i++)
        if (spells(source, strcspn(source, ":"), builtin_at(i)->name))
            return builtin_at(i);
    return NULL;
}

static double *setting(builtin_settings *settings, const builtin_parameter *parameter)
{
    return (double *)((char *)settings + parameter->offset);
}

/* `text` is what follows the equals sign, or NULL if there is none. */
static opsdp_status parse_value(const builtin_parameter *parameter, const char *text, size_t length,
                                double *value, opsdp_error *error)
{
    const char *name = parameter->name;
    if (parameter->kind == PARAMETER_FLAG) {
        *value = !text || spells(text, length, "1") || spells(text, length, "true");
        if (*value || spells(text, length, "0") || spells(text, length, "false"))
            return OPSDP_OK;
        return BAD_INPUT(error, "%s takes no value, or true or false", name);
    }
    if (!text)
        return BAD_INPUT(error, "%s needs a value, such as %s=%s", name, name,
                         number_show(parameter->fallback).text);
    bool whole = parameter->kind == PARAMETER_COUNT;
    int shown = (int)MIN(length, 40);
    if (!number_parse(text, length, value) || isnan(*value) || (whole && *value != floor(*value)))
        return BAD_INPUT(error, "%s is \"%.*s\", and must be a %snumber", name, shown, text,
                         whole ? "whole " : "");
    if (*value < parameter->low)
        return BAD_INPUT(error, "%s is %.*s, and must be at least %s", name, shown, text,
                         number_show(parameter->low).text);
    if (*value > parameter->high)
        return BAD_INPUT(error, "%s is %.*s, past the limit of %s", name, shown, text,
                         number_show(parameter->high).text);
    return OPSDP_OK;
}

opsdp_status builtin_parse(const builtin *kind, const char *source, builtin_settings *settings,
                           opsdp_error *error)
{
    *settings = (builtin_settings){0};
    for (const builtin_parameter *parameter = kind->parameters; parameter->name; parameter++)
        *setting(settings, parameter) = parameter->fallback;
    bool given[sizeof kind->parameters / sizeof *kind->parameters] = {false};
    for (const char *item = source + strcspn(source, ":"); *item; item += strcspn(item, ",")) {
        item++;
        size_t length = strcspn(item, ","), name_length = strcspn(item, ",=");
        if (spells(item, length, ""))
            continue;
        const builtin_parameter *parameter = kind->parameters;
        while (parameter->name && !spells(item, name_length, parameter->name))
            parameter++;
        if (!parameter->name)
            return BAD_INPUT(error, "there is no parameter \"%.*s\"; the form is %s",
                             (int)MIN(name_length, 40), item, builtin_describe(kind).text);
        if (given[parameter - kind->parameters])
            return BAD_INPUT(error, "%s is given twice", parameter->name);
        given[parameter - kind->parameters] = true;
        const char *value = name_length < length ? item + name_length + 1 : NULL;
        TRY(parse_value(parameter, value, value ? length - name_length - 1 : 0,
                        setting(settings, parameter), error));
    }
    return OPSDP_OK;
}
