/* A log's rows in the file's order, before they are put together as episodes. */
#ifndef OPSDP_FORMATS_EPISODE_ROWS_H
#define OPSDP_FORMATS_EPISODE_ROWS_H

#include "formats/episode_cells.h"
#include "formats/episode_columns.h"
#include "formats/episode_log.h"
#include "mdp/finite.h"
#include "mdp/names.h"

/* Whole numbers below this are exact. */
#define EXACT_BELOW 0x1p53

typedef struct log_row {
    double copy, episode, step; /* 0 without such a column */
    double month_first;         /* the step, if a date such as 1/2/2025 has its month first */
    double reward, propensity;
    int64_t line;
    int32_t place; /* in the file's order */
    bool acted;    /* false for a row that holds only an episode's last observation */
    bool starts, ends;
    bool last;      /* RLDS marks it so */
    uint8_t ending; /* an opsdp_log_ending */
} log_row;

/* How the cells of the observation, or of the action, become numbers. */
typedef struct part_reader {
    const column_group *group;
    int32_t width;
    name_set *names; /* [group->count]; a column has names if its first value is one */
    bool *named;
    bool *blank;                 /* the column has shown no value yet */
    bool may_lack, may_lack_all; /* some of a row's cells may be missing, or all of them */
    const int64_t *ids;          /* a finite MDP's, if it has no names */
    int32_t id_count;
    const char *in_table; /* for a finite MDP, what a cell must be; else NULL */
} part_reader;

/* Starts as {0}. A row's numbers are its observation, its action, and any next observation. Its
 * flags are its mask, and any next mask. */
typedef struct log_rows {
    arena memory;
    opsdp_log_options options;
    log_layout layout;
    const char *const *headings;
    const finite_mdp *table;
    part_reader observation, action;
    name_set labels; /* of episodes and copies */
    int32_t mask_width;
    size_t number_stride, flag_stride;
    bool times;            /* steps are times, which only put an episode's rows in order */
    bool dates;            /* and those are dates */
    bool ruled_out[2];     /* for each date_order, that some date cannot be read so */
    bool comma_is_decimal; /* in some number of the file */
    bool lost_reward;      /* a row that holds no step has had a reward */
    buffer warnings;       /* a line for each assumption */

    log_row *rows;
    double *numbers;
    bool *flags;
    double *mask_cell; /* room for one mask as numbers */
    size_t count, capacity;
} log_rows;

#define SCRATCH_ROWS(name) __attribute__((cleanup(rows_free))) log_rows name = {0}
void rows_free(log_rows *all);

/* Call it once the options and any table are set. */
opsdp_status rows_start(log_rows *all, const char *const *headings, int32_t count,
                        opsdp_error *error);

/* A failure's message names no place. */
opsdp_status rows_add(log_rows *all, const log_cells *cells, opsdp_error *error);

/* Reads a row's observation or action, or with `next` its next observation. */
opsdp_status part_read(const part_reader *part, const log_cells *cells, bool next, double *values,
                       opsdp_error *error);

/* Whether every one of those cells is missing. */
bool part_is_missing(const part_reader *part, const log_cells *cells, bool next);

/* Refuses a log of so many rows like these, if it is past a limit. */
opsdp_status rows_check_size(const log_rows *all, double rows, opsdp_error *error);

/* Sorts the rows, and fills in the log's episodes. */
opsdp_status rows_assemble(log_rows *all, stored_log *log, opsdp_error *error);

/* Fills in the entries of an assembled log, and numbers its names in their sorted order. */
opsdp_status rows_describe(log_rows *all, stored_log *log, opsdp_error *error);

/* Checks the names of a described part's entry at `place`. */
opsdp_status rows_check_names(log_rows *all, const opsdp_log *log, const opsdp_log_part *part,
                              int32_t place, opsdp_error *error);

static inline bool rows_have(const log_rows *all, log_role role)
{
    return all->layout.roles[role].count > 0;
}

#endif
