/* Bytes that grow as they are written. */
#ifndef OPSDP_CORE_BUFFER_H
#define OPSDP_CORE_BUFFER_H

#include "core/memory.h"

/* Starts as {0}. */
typedef struct buffer {
    char *data;
    size_t size, capacity;
    bool failed; /* stays set once memory has run out; later writes are dropped */
} buffer;

/* Declares a buffer that is freed when its scope is left. */
#define SCRATCH_BUFFER(name) __attribute__((cleanup(buffer_free))) buffer name = {0}

/* Adds `size` bytes for the caller to fill, or returns NULL. A zero byte follows the contents. */
void *buffer_extend(buffer *target, size_t size);
void buffer_append(buffer *target, const void *bytes, size_t size);
void buffer_printf(buffer *target, const char *format, ...) __attribute__((format(printf, 2, 3)));
void buffer_free(buffer *target);

static inline opsdp_status buffer_status(const buffer *target, opsdp_error *error)
{
    return target->failed ? NO_MEMORY(error) : OPSDP_OK;
}

#endif
