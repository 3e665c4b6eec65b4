/* The user's names for states and actions. */
#ifndef OPSDP_MDP_NAMES_H
#define OPSDP_MDP_NAMES_H

#include "core/buffer.h"
#include "core/hash.h"

enum {
    MAX_NAME_BYTES = 1000, /* well within the longest string that C99 promises to compile */
    SHOWN_NAME_BYTES = 80
};

/* Numbers strings from 0 in order of arrival. Starts as {0}. */
typedef struct name_set {
    key_set hashes;
    buffer text;    /* the names, each with its zero byte */
    size_t *starts; /* [count] */
    size_t capacity;
    int32_t count;
} name_set;

#define SCRATCH_NAMES(name) __attribute__((cleanup(name_set_free))) name_set name = {0}

/* The name's number, or -1 if it is absent. The text holds no zero byte, and need not end in one.
 */
int32_t name_set_find(const name_set *set, const char *text, size_t length);

/* The name's number, which is the old count if it is new; -1 if memory ran out. */
int32_t name_set_add(name_set *set, const char *text, size_t length);
void name_set_free(name_set *set);

/* It lasts until the next name is added. */
static inline const char *name_set_at(const name_set *set, int32_t number)
{
    return set->text.data + set->starts[number];
}

/* Fills an empty set so that each name's number is its place, and refuses a name that is missing,
 * empty, too long or repeated. `role` is "state" or "action". */
opsdp_status name_set_fill(name_set *set, const char *const *names, int64_t count, const char *role,
                           opsdp_error *error);

/* Joins each Latin-1 letter that is written as a letter and an accent, as macOS may, in place. */
void name_compose(char *text);

/* Whether it is several whole numbers, as the cell of a grid "1,10" or "1 10" is. */
bool name_is_tuple(const char *text, size_t length);

/* A total order in which "s2" comes before "s10". */
int name_compare(const char *left, const char *right);

/* A state or action in a message, to be used as show_label(...).text. */
typedef struct shown_label {
    char text[SHOWN_NAME_BYTES + 8];
} shown_label;

/* In quotes, on one line, and cut short if it is long. */
shown_label show_name(const char *text, size_t length);

/* names[id], or the id if `names` is NULL. */
shown_label show_label(const char *const *names, int64_t id);

#endif
