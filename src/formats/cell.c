/* Cells as spreadsheets write and read them. A number is rewritten in plain form and then parsed.
 *
 * A number such as 1,000 or 1.000 has two readings. The file's other numbers settle which: if they
 * already have, it is read their way, and if not, as a decimal that csv_check_marks must confirm.
 */
#include <inttypes.h>
#include <math.h>
#include <stdio.h>
#include <string.h>

#include "formats/csv.h"
#include "mdp/number.h"

enum {
    SHOWN_BYTES = 40
};

typedef struct plain_number {
    char text[MAX_NUMBER_LENGTH + 8];
    size_t length;
} plain_number;

static const char digits[] = "0123456789";

static bool starts_with(csv_cell cell, size_t at, const char *prefix)
{
    return cell.length - at >= strlen(prefix) &&
           memcmp(cell.text + at, prefix, strlen(prefix)) == 0;
}

/* Copies a cell with ASCII for the typographic minus and spaces, and with -5 for (5). */
static void copy_ascii(csv_cell cell, plain_number *number)
{
    static const char *const swaps[][2] = {{"\xe2\x88\x92", "-"}, {"\xe2\x80\x93", "-"},
                                           {"\xc2\xa0", " "},     {"\xe2\x80\xaf", " "},
                                           {"\xe2\x80\x99", "'"}, {"\xa0", " "}};
    number->length = 0;
    for (size_t at = 0; at < cell.length;) {
        char character = cell.text[at];
        size_t taken = 1;
        for (size_t i = 0; (character & 0x80) && i < sizeof swaps / sizeof *swaps; i++) {
            if (starts_with(cell, at, swaps[i][0])) {
                character = swaps[i][1][0];
                taken = strlen(swaps[i][0]);
            }
        }
        number->text[number->length++] = character;
        at += taken;
    }
    if (number->length > 2 && number->text[0] == '(' && number->text[number->length - 1] == ')') {
        number->text[0] = '-';
        number->length--;
    }
    number->text[number->length] = '\0';
}

/* If the number starts like 12,345,678, the mark between its groups, and their end. */
static char group_mark(const char *text, const char **end)
{
    text += *text == '-' || *text == '+';
    size_t lead = strspn(text, digits);
    char mark = text[lead];
    if (lead < 1 || lead > 3 || *text == '0' || !mark || !strchr(",. '", mark))
        return '\0';
    for (*end = text + lead; **end == mark && strspn(*end + 1, digits) == 3;)
        *end += 4;
    bool whole = *end > text + lead && **end != mark && (!**end || strchr(",.", **end));
    return whole ? mark : '\0';
}

static mark_evidence *evidence_of(csv_reader *reader, char mark)
{
    return mark == '.' ? &reader->point : &reader->comma;
}

/* Whether the mark in a number like 1,000 separates thousands. */
static bool groups_thousands(csv_reader *reader, char mark, const char *text)
{
    mark_evidence *own = evidence_of(reader, mark);
    if (!own->decimal && evidence_of(reader, mark == '.' ? ',' : '.')->decimal)
        return true;
    if (own->doubt_line == 0) {
        own->doubt_line = reader->line;
        snprintf(own->doubt, sizeof own->doubt, "%.15s", text);
    }
    return false;
}

/* Removes the marks between thousands, and makes the decimal mark a point. `proved` is the decimal
 * mark that the number proves, if any. Returns false if that would be a comma, and must not. */
static bool settle_marks(csv_reader *reader, plain_number *number, bool decimal_comma, char *proved)
{
    const char *groups_end = NULL;
    char group = group_mark(number->text, &groups_end);
    bool ambiguous = (group == '.' || group == ',') && !*groups_end &&
                     strchr(number->text, group) == groups_end - 4;
    if (ambiguous && group == ',' && !decimal_comma && !reader->point.decimal)
        return false;
    if (ambiguous && !groups_thousands(reader, group, number->text))
        group = '\0';
    char *out = number->text;
    for (const char *at = number->text; *at; at++) {
        if (*at == group && at < groups_end)
            continue;
        if (*at == ',' && !decimal_comma)
            return false;
        if (!ambiguous && (*at == '.' || *at == ','))
            *proved = *at;
        *out++ = (char)(*at == ',' ? '.' : *at);
    }
    number->length = (size_t)(out - number->text);
    return true;
}

static bool parse_plain(plain_number *number, double *value)
{
    const char *text = number->text, *slash = memchr(text, '/', number->length);
    size_t length = number->length;
    double divisor = 100;
    if (slash) {
        length = (size_t)(slash - text);
        if (!number_parse(slash + 1, number->length - length - 1, &divisor))
            return false;
    } else if (length > 0 && text[length - 1] == '%') {
        /* As an exponent, so that 35% has the same bits as 0.35. */
        for (length--; length > 0 && text[length - 1] == ' ';)
            length--;
        memcpy(number->text + length, "e-2", 4);
        return number_parse(text, length + 3, value);
    } else {
        return number_parse(text, length, value);
    }
    if (!number_parse(text, length, value))
        return false;
    *value /= divisor;
    return true;
}

/* Reads a value if `value` is not NULL, and else an id. */
static bool parse_cell(csv_reader *reader, csv_cell cell, bool decimal_comma, int64_t *id,
                       double *value)
{
    if (cell.length > MAX_NUMBER_LENGTH)
        return false;
    plain_number number;
    copy_ascii(cell, &number);
    char proved = '\0';
    if (!settle_marks(reader, &number, decimal_comma, &proved))
        return false;
    if (!(value ? parse_plain(&number, value) : number_parse_id(number.text, number.length, id)))
        return false;
    if (proved && !evidence_of(reader, proved)->decimal)
        evidence_of(reader, proved)->decimal = reader->line;
    return true;
}

/* True if rewriting the cell would neither change it nor show anything new. */
static bool is_plain(const csv_reader *reader, csv_cell cell)
{
    return (reader->point.decimal && !reader->comma.decimal) ||
           !memchr(cell.text, '.', cell.length);
}

static bool read_number(csv_reader *reader, size_t column, bool decimal_comma, double *value)
{
    csv_cell cell = reader->cells[column];
    return (is_plain(reader, cell) && number_parse(cell.text, cell.length, value)) ||
           parse_cell(reader, cell, decimal_comma, NULL, value);
}

bool csv_number(csv_reader *reader, size_t column, double *value)
{
    return read_number(reader, column, true, value);
}

bool csv_number_or_name(csv_reader *reader, size_t column, double *value)
{
    return read_number(reader, column, reader->separator != ',', value);
}

opsdp_status csv_id(csv_reader *reader, size_t column, int64_t *id, opsdp_error *error)
{
    csv_cell cell = reader->cells[column];
    if ((is_plain(reader, cell) && number_parse_id(cell.text, cell.length, id)) ||
        parse_cell(reader, cell, true, id, NULL))
        return OPSDP_OK;
    csv_describe_cell(reader, column, "an id: a whole number from 0 to 2^63 - 1, in digits", error);
    error_prefix(error, "line %" PRId64, reader->line);
    return OPSDP_BAD_INPUT;
}

void csv_describe_cell(const csv_reader *reader, size_t column, const char *wanted,
                       opsdp_error *error)
{
    csv_cell cell = reader->cells[column];
    SCRATCH(scratch);
    char *shown = text_copy(&scratch, cell.text, MIN(cell.length, SHOWN_BYTES));
    for (char *at = shown; at && *at; at++)
        *at = (char)((unsigned char)*at < ' ' ? ' ' : *at);
    if (cell.length == 0)
        error_write(error, "%.60s is empty, and must be %s", reader->names[column], wanted);
    else
        error_write(error, "%.60s is \"%s%s\", and must be %s", reader->names[column],
                    shown ? shown : "", cell.length > SHOWN_BYTES ? "..." : "", wanted);
}

void csv_hint_at_comment(const csv_reader *reader, opsdp_error *error)
{
    if (!error || reader->record.data[0] != '#')
        return;
    opsdp_error cause = *error;
    error_write(error, "%s; if the row is a comment, begin it with \"# \"", cause.message);
}

/* `usual` is whether files with this separator have the mark as their decimal one. */
static opsdp_status check_mark(const mark_evidence *own, const mark_evidence *other, bool usual,
                               opsdp_error *error)
{
    if (own->doubt_line == 0 || (!other->decimal && (own->decimal || usual)))
        return OPSDP_OK;
    return BAD_INPUT(error,
                     "line %" PRId64
                     ": \"%s\" may be a decimal or have a thousands separator; save "
                     "numbers without thousands separators, and with one kind of decimal mark",
                     own->doubt_line, own->doubt);
}

opsdp_status csv_check_marks(const csv_reader *reader, opsdp_error *error)
{
    if (reader->separator == ',' && reader->point.decimal && reader->comma.decimal)
        return BAD_INPUT(error,
                         "line %" PRId64 ": a number has a decimal comma, and line %" PRId64
                         " has a decimal point; where commas separate the cells, use points alone",
                         reader->comma.decimal, reader->point.decimal);
    TRY(check_mark(&reader->point, &reader->comma, reader->separator != ';', error));
    return check_mark(&reader->comma, &reader->point, false, error);
}

/* Whether text starts as a formula does, after any apostrophes. A signed number is harmless. */
static bool needs_guard(const char *text, size_t length)
{
    size_t at = 0;
    while (at < length && (text[at] == '\'' || text[at] == ' '))
        at++;
    double number;
    return at < length && strchr("=+-@\t\r\n", text[at]) &&
           !(number_parse(text, length, &number) && isfinite(number));
}

void csv_append_text(buffer *target, const char *text)
{
    bool guarded = needs_guard(text, strlen(text));
    bool quoted = guarded || strpbrk(text, ",;|\"#\t\r\n");
    buffer_printf(target, "%s%s", quoted ? "\"" : "", guarded ? "'" : "");
    for (; *text; text++)
        buffer_append(target, *text == '"' ? "\"\"" : text, *text == '"' ? 2 : 1);
    buffer_append(target, "\"", quoted);
}

csv_cell csv_text(const csv_reader *reader, size_t column)
{
    csv_cell cell = reader->cells[column];
    if (cell.length > 1 && cell.text[0] == '\'' && needs_guard(cell.text + 1, cell.length - 1))
        return (csv_cell){cell.text + 1, cell.length - 1};
    return cell;
}
