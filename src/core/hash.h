/* Hashing, and a set that numbers its keys in order of arrival. */
#ifndef OPSDP_CORE_HASH_H
#define OPSDP_CORE_HASH_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* Continues the hash `seed` over more bytes. Stored files hold its values, as fingerprints and
 * checksums, so it must never change. Any change within one 8-byte word changes the result. */
uint64_t hash_bytes(uint64_t seed, const void *bytes, size_t size);

/* Starts as {.key_size = n}. Keys are compared as bytes. */
typedef struct key_set {
    size_t key_size;
    int32_t count;
    char *keys; /* [count][key_size] */
    size_t key_capacity;
    int32_t *slots; /* a key's number plus 1, or 0 */
    size_t slot_count;
} key_set;

/* The key's number, or -1 if it is absent. */
int32_t key_set_find(const key_set *set, const void *key);

/* The key's number, which is the old count if it is new; -1 if memory ran out. */
int32_t key_set_add(key_set *set, const void *key);

/* Leaves an empty set with the same key size. */
void key_set_free(key_set *set);

static inline const void *key_set_key(const key_set *set, int32_t number)
{
    return set->keys + (size_t)number * set->key_size;
}

#endif
