/* One heading of a log, read as a word for its role and a key: obs_3 is entry 3 of the observation.
 * A key in quotes and brackets, as in obs['next'], is never searched for words. */
#ifndef OPSDP_FORMATS_EPISODE_HEADINGS_H
#define OPSDP_FORMATS_EPISODE_HEADINGS_H

#include "formats/csv.h"

typedef enum log_role {
    ROLE_OBSERVATION,
    ROLE_FEATURES,
    ROLE_ACTION,
    ROLE_MASK,
    ROLE_REWARD,     /* from here on, a role has one column */
    ROLE_PROPENSITY, /* never guessed, since tables use the word for other chances too */
    ROLE_EPISODE,
    ROLE_COPY, /* which environment of a vector */
    ROLE_STEP,
    ROLE_FIRST, /* from here on, flags */
    ROLE_LAST,
    ROLE_TERMINATED,
    ROLE_TRUNCATED,
    ROLE_DONE,
    ROLE_NOT_DONE,
    ROLE_NONE
} log_role;

/* How well a heading fits its role, so that `reward` can stand beside `r`. */
typedef enum fit {
    FIT_LOOSE, /* the word often means something else */
    FIT_KEYED, /* obs_speed */
    FIT_EXACT  /* obs, obs_3 or obs['speed'] */
} fit;

typedef enum key_kind {
    KEY_NONE,
    KEY_INDEX, /* 3, or [2][0] */
    KEY_NAME
} key_kind;

typedef struct heading_sense {
    log_role role;
    fit fit;
    csv_cell key; /* as it is spelled; with no role, the whole heading */
    key_kind kind;
    bool next; /* the role's word itself says so, as to_state does */
} heading_sense;

/* Words such as to_state count only with `next_words`. */
heading_sense heading_read(csv_cell text, bool next_words);

/* The bytes of a word or a prime that may mark a value after the step. Without them, the heading is
 * that of the value before the step. */
typedef struct next_sign {
    size_t start, end;
} next_sign;

enum {
    MOST_SIGNS = 4
};

/* Finds the signs, the likeliest first, and returns how many. Past the first word, "new" and
 * "after" count only in a heading that is `prefixed` with a role's word. */
int heading_signs(csv_cell text, bool prefixed, next_sign signs[MOST_SIGNS]);

/* Appends a key's letters, made small, and its digits. `keep_symbols` tells x+ from x-. */
void heading_append_loosely(buffer *target, csv_cell key, bool keep_symbols);

/* The 7 of pos_7 or pos[7], or -1. `stem` is the length of what comes before it. */
int64_t heading_last_index(csv_cell key, size_t *stem);

/* Orders keys of KEY_INDEX by their numbers, after those of KEY_NONE. */
int heading_compare_indices(csv_cell left, csv_cell right);

#endif
