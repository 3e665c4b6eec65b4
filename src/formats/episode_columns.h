/* What the headings of a log say about its columns. */
#ifndef OPSDP_FORMATS_EPISODE_COLUMNS_H
#define OPSDP_FORMATS_EPISODE_COLUMNS_H

#include "formats/episode_headings.h"
#include "opsdp/log.h"

typedef struct log_column {
    int32_t place;
    int32_t next_place; /* of the column with its value after the step, or -1 */
    const char *key;    /* the heading's letters and digits after the role's own word */
    int32_t span;       /* how many numbers a cell holds; the first row shows it */
} log_column;

typedef struct column_group {
    log_column *columns; /* in the order of the entries */
    int32_t count;
    bool has_next;
} column_group;

typedef struct log_layout {
    column_group roles[ROLE_NONE]; /* features stand as ROLE_OBSERVATION */
    bool featured;
    const char *ignored;
} log_layout;

/* Headings in quotes, for a message. Starts as {0}. */
typedef struct heading_list {
    char text[480];
    bool full;
} heading_list;

/* The row that comes nearest to being the header. */
typedef struct header_candidate {
    const opsdp_log_options *options;
    arena *scratch; /* check it after the search */
    int score;
    int64_t line;
    log_role missing; /* the first role that it lacks, or ROLE_NONE if it has none of them */
    heading_list headings;
} header_candidate;

/* A csv_judge, whose context is a header_candidate. */
bool layout_is_header(const csv_reader *reader, void *nearest);

/* With `one_state`, the observation is a finite MDP's id or name. `warnings` gets a line for each
 * assumption. */
opsdp_status layout_make(const char *const *headings, int32_t count,
                         const opsdp_log_options *options, bool one_state, arena *owner,
                         log_layout *layout, buffer *warnings, opsdp_error *error);

#endif
