/* Tables as people and spreadsheets save them, one row at a time. */
#ifndef OPSDP_FORMATS_CSV_H
#define OPSDP_FORMATS_CSV_H

#include "core/text_input.h"

/* Without its quotes and the spaces around it. It lasts until the next row is read. */
typedef struct csv_cell {
    const char *text;
    size_t length;
} csv_cell;

/* What the numbers so far have shown about '.' or ','. */
typedef struct mark_evidence {
    int64_t decimal;    /* the line of the first number that needs it as the decimal mark, or 0 */
    int64_t doubt_line; /* of the first number like 1,000 that was read so on trust, or 0 */
    char doubt[16];
} mark_evidence;

typedef struct csv_reader {
    text_input input;
    char separator; /* ' ' stands for any run of spaces and tabs */
    int64_t line;   /* where the current row starts, from 1 */
    int64_t lines_read;
    buffer record, unquoted;
    csv_cell *cells; /* the current row: at least `columns` of them */
    size_t count, capacity;
    arena memory;
    char **names; /* [columns]: the header, as UTF-8 */
    size_t columns;
    mark_evidence point, comma;
    int64_t full_comment; /* the line of the first comment that could be a row of data, or 0 */
} csv_reader;

/* Declares a reader, whose `input` is then opened. It is closed when its scope is left. */
#define SCRATCH_CSV(name) __attribute__((cleanup(csv_close))) csv_reader name = {0}
void csv_close(csv_reader *reader);

/* Whether the reader's cells, split at its separator, are the header. Not all of those are empty.
 */
typedef bool (*csv_judge)(const csv_reader *reader, void *context);

/* Skips any title, and finds the header and the separator. If there is none, reader->line is the
 * first line that holds anything. */
opsdp_status csv_find_header(csv_reader *reader, csv_judge is_header, void *context, bool *found,
                             opsdp_error *error);

/* While the header is the current row: the place of the column that has one of `names`, or -1. The
 * first of those names outranks the others, and two columns of one rank are refused. */
opsdp_status csv_find_column(const csv_reader *reader, const char *names, int64_t *place,
                             opsdp_error *error);

/* Both of those, for a fixed list of columns whose first `required` must be there. */
opsdp_status csv_read_header(csv_reader *reader, const char *const *wanted, int count, int required,
                             int64_t *places, opsdp_error *error);

/* Moves to the next row of data, past blank rows, comments and repeats of the header. */
opsdp_status csv_next_row(csv_reader *reader, bool *found, opsdp_error *error);

/* A cell as a number, which may be NaN or infinite. It may have a decimal comma, grouped thousands
 * or a percent sign, or be a fraction. */
bool csv_number(csv_reader *reader, size_t column, double *value);

/* The same for a cell that may also be a name. Where commas separate the cells, "1,10" is one. */
bool csv_number_or_name(csv_reader *reader, size_t column, double *value);

/* A cell as an id. The message names the line. */
opsdp_status csv_id(csv_reader *reader, size_t column, int64_t *id, opsdp_error *error);

/* Writes a message that quotes a cell and says that it is not `wanted`, such as "a number". */
void csv_describe_cell(const csv_reader *reader, size_t column, const char *wanted,
                       opsdp_error *error);

/* Adds to the message on a row that starts with '#' how a comment is written. */
void csv_hint_at_comment(const csv_reader *reader, opsdp_error *error);

/* After the last row: refuses a file in which a number such as 1,000 stayed ambiguous. */
opsdp_status csv_check_marks(const csv_reader *reader, opsdp_error *error);

/* Whether the cell spells one of `names`, such as "state|from", which are in small letters. Case
 * and all but letters and digits are ignored, except that s' spells "sprime". */
bool csv_is_named(csv_cell cell, const char *names);

/* Which of those names it spells, from 0, or -1. */
int csv_which_name(csv_cell cell, const char *names);

/* Appends text as one cell. Text that a spreadsheet would run as a formula gets an apostrophe. */
void csv_append_text(buffer *target, const char *text);

/* A cell without that apostrophe. */
csv_cell csv_text(const csv_reader *reader, size_t column);

#endif
