#include "core/memory.h"

#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#include "opsdp/opsdp.h"

struct arena_block {
    struct arena_block *next;
    max_align_t data[];
};

void *arena_allocate(arena *owner, size_t count, size_t size)
{
    struct arena_block *block = NULL;
    if (size == 0 || count < (PTRDIFF_MAX - sizeof *block) / size)
        block = calloc(1, sizeof *block + count * size);
    if (!block) {
        owner->failed = true;
        return NULL;
    }
    block->next = owner->blocks;
    owner->blocks = block;
    return block->data;
}

void arena_free(arena *owner)
{
    /* The arena may live inside one of its own blocks, so it is read before any is freed. */
    struct arena_block *block = owner->blocks;
    *owner = (arena){0};
    while (block) {
        struct arena_block *next = block->next;
        free(block);
        block = next;
    }
}

bool array_grow(void *array_address, size_t *capacity, size_t count, size_t size)
{
    size_t wanted = MAX(count, *capacity + *capacity / 2 + 8);
    if (wanted > PTRDIFF_MAX / size)
        return false;
    char *array;
    memcpy(&array, array_address, sizeof array);
    array = realloc(array, wanted * size);
    if (!array)
        return false;
    memset(array + *capacity * size, 0, (wanted - *capacity) * size);
    memcpy(array_address, &array, sizeof array);
    *capacity = wanted;
    return true;
}

void opsdp_text_free(char *text)
{
    free(text);
}
