#include "text/json_fields.h"

#include <inttypes.h>
#include <math.h>
#include <stdio.h>
#include <string.h>

opsdp_status read_whole(const json_t *value, const char *name, int64_t low, int64_t high,
                        int64_t *number, opsdp_error *error)
{
    if (!value)
        return BAD_INPUT(error, "\"%s\" is missing", name);
    /* Some tools write every number with a decimal point. */
    double real = json_number_value(value);
    if (!json_is_integer(value) &&
        !(json_is_real(value) && real == floor(real) && fabs(real) <= 0x1p53))
        return BAD_INPUT(error, "\"%s\" has a value that is not a whole number", name);
    *number = json_is_integer(value) ? json_integer_value(value) : (int64_t)real;
    if (*number < low || *number > high)
        return BAD_INPUT(error,
                         "\"%s\" has %" PRId64 ", outside the limits %" PRId64 " to %" PRId64, name,
                         *number, low, high);
    return OPSDP_OK;
}

opsdp_status read_field(const json_t *object, const char *name, int64_t low, int64_t high,
                        int64_t *number, opsdp_error *error)
{
    return read_whole(json_object_get(object, name), name, low, high, number, error);
}

opsdp_status check_list(const json_t *list, const char *name, int64_t low, int64_t high,
                        opsdp_error *error)
{
    int64_t size = (int64_t)json_array_size(list);
    if (!json_is_array(list))
        return BAD_INPUT(error, "\"%s\" %s", name, list ? "needs a list" : "is missing");
    if (size < low || size > high)
        return BAD_INPUT(error, "\"%s\" has a list of %" PRId64 ", and needs %s%" PRId64, name,
                         size, low == high ? "" : (size < low ? "at least " : "at most "),
                         size < low ? low : high);
    return OPSDP_OK;
}

opsdp_status read_real(const json_t *value, const char *name, double *number, opsdp_error *error)
{
    if (!json_is_number(value))
        return BAD_INPUT(error, "\"%s\" has a value that is not a number", name);
    *number = json_number_value(value);
    return OPSDP_OK;
}

opsdp_status read_doubles(const json_t *list, const char *name, int64_t count, double *values,
                          opsdp_error *error)
{
    TRY(check_list(list, name, count, count, error));
    for (int64_t i = 0; i < count; i++)
        TRY(read_real(json_array_get(list, (size_t)i), name, &values[i], error));
    return OPSDP_OK;
}

opsdp_status read_floats(const json_t *list, const char *name, int64_t count, float *values,
                         opsdp_error *error)
{
    TRY(check_list(list, name, count, count, error));
    for (int64_t i = 0; i < count; i++) {
        double value;
        TRY(read_real(json_array_get(list, (size_t)i), name, &value, error));
        if (fabs(value) > LARGEST_STORED_FLOAT)
            return BAD_INPUT(error, "\"%s\" has %g, past the limit of %g", name, value,
                             (double)LARGEST_STORED_FLOAT);
        values[i] = (float)value;
    }
    return OPSDP_OK;
}

void write_text(json_writer *out, const char *words)
{
    buffer_append(out->text, words, strlen(words));
}

void write_real(json_writer *out, int64_t index, double value, int digits)
{
    char number[32];
    out->not_finite |= !isfinite(value);
    write_text(out, index ? "," : "[");
    if (value == 0) {
        write_text(out, signbit(value) ? "-0.0" : "0"); /* "-0" would be read as a whole number */
        return;
    }
    snprintf(number, sizeof number, "%.*g", digits, value);
    write_text(out, number);
}

void write_whole(json_writer *out, int64_t index, int32_t value)
{
    char number[16], *end = number + sizeof number, *start = end;
    do
        *--start = (char)('0' + value % 10);
    while ((value /= 10) > 0);
    *--start = index ? ',' : '[';
    buffer_append(out->text, start, (size_t)(end - start));
}

void write_doubles(json_writer *out, const char *before, const double *values, int64_t count)
{
    write_text(out, before);
    for (int64_t i = 0; i < count; i++)
        write_real(out, i, values[i], 17);
    write_text(out, "]");
}

void write_floats(json_writer *out, const char *before, const float *values, int64_t count)
{
    write_text(out, before);
    for (int64_t i = 0; i < count; i++)
        write_real(out, i, values[i], 9);
    write_text(out, "]");
}
