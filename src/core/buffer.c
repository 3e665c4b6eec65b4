#include "core/buffer.h"

#include <stdarg.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

void *buffer_extend(buffer *target, size_t size)
{
    if (target->failed || size >= PTRDIFF_MAX - target->size ||
        !RESERVE(target->data, target->capacity, target->size + size + 1)) {
        target->failed = true;
        return NULL;
    }
    target->size += size;
    target->data[target->size] = '\0';
    return target->data + target->size - size;
}

void buffer_append(buffer *target, const void *bytes, size_t size)
{
    void *room = buffer_extend(target, size);
    if (room && size > 0)
        memcpy(room, bytes, size);
}

void buffer_printf(buffer *target, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    size_t size = (size_t)vsnprintf(NULL, 0, format, arguments);
    va_end(arguments);
    char *room = buffer_extend(target, size);
    if (!room)
        return;
    va_start(arguments, format);
    vsnprintf(room, size + 1, format, arguments);
    va_end(arguments);
}

void buffer_free(buffer *target)
{
    free(target->data);
    *target = (buffer){0};
}
