/* Tables as people and spreadsheets save them, one row at a time. */
#ifndef OPSDP_FORMATS_CSV_H
#define OPSDP_FORMATS_CSV_H

#include "formats/text_input.h"

/* Without its quotes and the spaces around it. It lasts until the next row is read. */
typedef struct csv_cell {
    const char *text;
    size_t length;
} csv_cell;

/* What the numbers so far have shown about '.' or ','. */
typedef struct mark_evidence {
    bool decimal;       /* some number can only be read with it as the decimal mark */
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
} csv_reader;

/* Declares a reader, whose `input` is then opened. It is closed when its scope is left. */
#define SCRATCH_CSV(name) __attribute__((cleanup(csv_close))) csv_reader name = {0}
void csv_close(csv_reader *reader);

/* Skips any title, and finds the header, the separator and the place of each wanted column, or -1.
 * The first `required` must be there. Wanted names are in small letters; in the header, case and
 * all but letters and digits are ignored. */
opsdp_status csv_read_header(csv_reader *reader, const char *const *wanted, int count, int required,
                             int64_t *places, opsdp_error *error);

/* Moves to the next row of data, past blank rows, comments and repeats of the header. */
opsdp_status csv_next_row(csv_reader *reader, bool *found, opsdp_error *error);

/* A cell as a number, which may be NaN or infinite. It may have a decimal comma, grouped thousands
 * or a percent sign, or be a fraction. */
bool csv_number(csv_reader *reader, size_t column, double *value);

/* A cell as an id. The message names the line. */
opsdp_status csv_id(csv_reader *reader, size_t column, int64_t *id, opsdp_error *error);

/* Writes a message that quotes a cell and says that it is not `wanted`, such as "a number". */
void csv_describe_cell(const csv_reader *reader, size_t column, const char *wanted,
                       opsdp_error *error);

/* After the last row: refuses a file in which a number such as 1,000 stayed ambiguous. */
opsdp_status csv_check_marks(const csv_reader *reader, opsdp_error *error);

/* Whether the cell's letters and digits spell `name`, which is in lower case. */
bool csv_is_named(csv_cell cell, const char *name);

#endif
