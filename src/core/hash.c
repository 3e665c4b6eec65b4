#include "core/hash.h"

#include <stdlib.h>
#include <string.h>

#include "core/memory.h"

/* A bijection that spreads every bit. */
static inline uint64_t mix(uint64_t word)
{
    word = (word ^ (word >> 32)) * 0x9e3779b97f4a7c15U;
    word = (word ^ (word >> 29)) * 0xbf58476d1ce4e5b9U;
    return word ^ (word >> 32);
}

uint64_t hash_bytes(uint64_t seed, const void *bytes, size_t size)
{
    const char *next = bytes;
    uint64_t hash = seed + size + 1;
    uint64_t word;
    for (; size >= sizeof word; size -= sizeof word, next += sizeof word) {
        memcpy(&word, next, sizeof word);
        hash = mix(hash ^ word);
    }
    if (size == 0)
        return hash;
    word = 0;
    memcpy(&word, next, size);
    return mix(hash ^ word);
}

/* The slot that holds the key, or the empty one where it belongs. */
static size_t probe(const key_set *set, const void *key)
{
    size_t last = set->slot_count - 1;
    size_t slot = hash_bytes(0, key, set->key_size) & last;
    while (set->slots[slot] &&
           memcmp(key_set_key(set, set->slots[slot] - 1), key, set->key_size) != 0)
        slot = (slot + 1) & last;
    return slot;
}

int32_t key_set_find(const key_set *set, const void *key)
{
    return set->count == 0 ? -1 : set->slots[probe(set, key)] - 1;
}

static bool double_slots(key_set *set)
{
    size_t slot_count = MAX(16, 2 * set->slot_count);
    int32_t *slots = calloc(slot_count, sizeof *slots);
    if (!slots)
        return false;
    free(set->slots);
    set->slots = slots;
    set->slot_count = slot_count;
    for (int32_t number = 0; number < set->count; number++)
        slots[probe(set, key_set_key(set, number))] = number + 1;
    return true;
}

int32_t key_set_add(key_set *set, const void *key)
{
    if (2 * (size_t)set->count >= set->slot_count && !double_slots(set))
        return -1;
    size_t slot = probe(set, key);
    if (set->slots[slot])
        return set->slots[slot] - 1;
    size_t used = (size_t)set->count * set->key_size;
    if (set->count == INT32_MAX - 1 || !RESERVE(set->keys, set->key_capacity, used + set->key_size))
        return -1;
    memcpy(set->keys + used, key, set->key_size);
    set->slots[slot] = ++set->count;
    return set->count - 1;
}

void key_set_free(key_set *set)
{
    free(set->keys);
    free(set->slots);
    *set = (key_set){.key_size = set->key_size};
}
