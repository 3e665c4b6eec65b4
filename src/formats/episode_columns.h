/* What the headings of a log say about its columns. */
#ifndef OPSDP_FORMATS_EPISODE_COLUMNS_H
#define OPSDP_FORMATS_EPISODE_COLUMNS_H

#include "formats/csv.h"

typedef enum log_role {
    ROLE_OBSERVATION,
    ROLE_FEATURES,
    ROLE_ACTION,
    ROLE_MASK,
    ROLE_REWARD, /* from here on, a role has one column */
    ROLE_EPISODE,
    ROLE_COPY, /* which environment of a vector */
    ROLE_STEP,
    ROLE_FIRST, /* from here on, flags */
    ROLE_TERMINATED,
    ROLE_TRUNCATED,
    ROLE_DONE,
    ROLE_NOT_DONE,
    ROLE_NONE
} log_role;

typedef struct log_column {
    int32_t place;
    int32_t next_place; /* of the column with its value after the step, or -1 */
    const char *key;    /* the heading's letters and digits after the role's own word */
    int32_t span;       /* how many numbers a cell holds; the first row shows it */
} log_column;

typedef struct column_group {
    log_column *columns; /* in the order of their indices */
    int32_t count;
    bool has_next;
} column_group;

typedef struct log_layout {
    column_group roles[ROLE_NONE]; /* features stand as ROLE_OBSERVATION */
    bool featured;
    const char *ignored;
} log_layout;

/* The row that comes nearest to being the header. */
typedef struct header_candidate {
    int matches;
    int64_t line;
    const char *missing;
} header_candidate;

/* A csv_judge, whose context is a header_candidate. */
bool layout_is_header(const csv_reader *reader, void *nearest);

/* Says which column is missing, or with NULL that the whole header is. */
opsdp_status layout_refuse(const char *missing, opsdp_error *error);

opsdp_status layout_make(const char *const *headings, int32_t count, arena *owner,
                         log_layout *layout, opsdp_error *error);

#endif
