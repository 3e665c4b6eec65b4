/* Arenas for memory that is freed together, and arrays that grow. */
#ifndef OPSDP_CORE_MEMORY_H
#define OPSDP_CORE_MEMORY_H

#include <stdbool.h>
#include <stddef.h>

#include "core/error.h"

/* Starts as {0}. */
typedef struct arena {
    struct arena_block *blocks;
    bool failed; /* stays set after any failed allocation, so one test serves several */
} arena;

/* Declares an arena that is freed when its scope is left, by TRY too. */
#define SCRATCH(name) __attribute__((cleanup(arena_free))) arena name = {0}

/* `count` zeroed elements, or NULL. */
#define NEW(owner, type, count) ((type *)arena_allocate(owner, (size_t)(count), sizeof(type)))

void *arena_allocate(arena *owner, size_t count, size_t size);
void arena_free(arena *owner);

static inline opsdp_status arena_status(const arena *owner, opsdp_error *error)
{
    return owner->failed ? NO_MEMORY(error) : OPSDP_OK;
}

/* Makes room for `count` elements in a malloc'ed array, which may be NULL, and zeroes the new
 * ones. `capacity` is a size_t. Yields false, and changes nothing, if memory runs out. */
#define RESERVE(array, capacity, count)                                                            \
    ((size_t)(count) <= (capacity) ||                                                              \
     array_grow(&(array), &(capacity), (size_t)(count), sizeof *(array)))

bool array_grow(void *array_address, size_t *capacity, size_t count, size_t size);

#define MIN(a, b) ((a) < (b) ? (a) : (b))
#define MAX(a, b) ((a) > (b) ? (a) : (b))

#endif
