#include "core/error.h"

#include <stdarg.h>
#include <stdio.h>

void error_write(opsdp_error *error, const char *format, ...)
{
    if (!error)
        return;
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(error->message, sizeof error->message, format, arguments);
    va_end(arguments);
}

void error_prefix(opsdp_error *error, const char *format, ...)
{
    if (!error)
        return;
    opsdp_error cause = *error;
    char place[sizeof error->message / 2];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(place, sizeof place, format, arguments);
    va_end(arguments);
    error_write(error, "%s: %s", place, cause.message);
}
