/* The cells of a log's current row, from a file or from memory. Messages name no place. */
#ifndef OPSDP_FORMATS_EPISODE_CELLS_H
#define OPSDP_FORMATS_EPISODE_CELLS_H

#include "formats/csv.h"
#include "opsdp/log.h"

typedef struct log_cells {
    const char *const *headings;
    csv_reader *reader; /* or NULL, for columns in memory */
    const opsdp_column *columns;
    int64_t line; /* in memory, the row */
} log_cells;

/* Its text is NULL if the cell holds numbers in memory. */
csv_cell cell_text(const log_cells *cells, int32_t column);

/* The same in UTF-8, which may lie in `scratch`. */
opsdp_status cell_name(const log_cells *cells, int32_t column, arena *scratch, csv_cell *name,
                       opsdp_error *error);

/* Appends text with a plain space for each no-break one. If `loosely`, it also drops case, spaces,
 * underscores and a final point. */
void append_folded(buffer *folded, csv_cell text, bool loosely);

/* Empty, NaN, or one of the words that programs write for that. */
bool cell_is_missing(const log_cells *cells, int32_t column);

/* Reads a number, True or False, or a list of those such as "[0.5 -1]". Returns how many it holds,
 * of which it stores at most `room`, or 0 if it holds anything else. */
int32_t cell_numbers(const log_cells *cells, int32_t column, double *values, int32_t room);

/* One number, in a column that never holds names, so that it may always have a decimal comma. */
bool cell_number(const log_cells *cells, int32_t column, double *value);

/* Exactly `count` finite numbers. */
opsdp_status cell_finite(const log_cells *cells, int32_t column, double *values, int32_t count,
                         opsdp_error *error);

/* An empty cell is false. */
opsdp_status cell_flag(const log_cells *cells, int32_t column, bool *flag, opsdp_error *error);

/* Quotes the cell and says that it is not `wanted`. Yields OPSDP_BAD_INPUT. */
#define REFUSE_CELL(cells, column, wanted, error)                                                  \
    (cell_describe(cells, column, wanted, error), OPSDP_BAD_INPUT)
void cell_describe(const log_cells *cells, int32_t column, const char *wanted, opsdp_error *error);

#endif
