/* Records, cells and the header. columns.c finds columns by name, and cell.c reads numbers. */
#include "formats/csv.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#include "core/limits.h"
#include "mdp/number.h"

enum {
    MOST_TITLE_ROWS = 1000,
    MOST_COLUMNS = 1 << 20
};

static const char separators[] = ",;\t| ";

void csv_close(csv_reader *reader)
{
    text_close(&reader->input);
    buffer_free(&reader->record);
    buffer_free(&reader->unquoted);
    free(reader->cells);
    arena_free(&reader->memory);
}

/* Before the header is found, any separator counts. */
static bool separates(char separator, char character)
{
    if (!separator)
        return character != ' ' && strchr(separators, character);
    return character == separator || (separator == ' ' && character == '\t');
}

/* The bytes of the space at `text`: ASCII, no-break, zero-width or a byte-order mark. */
static inline size_t space_length(const char *text, const char *end)
{
    unsigned char first = (unsigned char)*text;
    if (first > ' ' && first < 0x80)
        return 0;
    if (first == ' ' || first == '\t' || first == 0x1a) /* the last ends a file under DOS */
        return 1;
    static const char *const wide[] = {"\xc2\xa0", "\xef\xbb\xbf", "\xe2\x80\x8b", "\xe2\x80\xaf",
                                       "\xe3\x80\x80"};
    for (size_t i = 0; i < sizeof wide / sizeof *wide; i++)
        if ((size_t)(end - text) >= strlen(wide[i]) && memcmp(text, wide[i], strlen(wide[i])) == 0)
            return strlen(wide[i]);
    return 0;
}

/* Skips spaces, but stops at `separator`. */
static const char *skip_spaces(const char *text, const char *end, char separator)
{
    size_t length;
    while (text < end && *text != separator && (length = space_length(text, end)) > 0)
        text += length;
    return text;
}

static csv_cell trimmed(const char *text, const char *end)
{
    text = skip_spaces(text, end, '\0');
    const char *last = text;
    for (const char *at = text; at < end;) {
        size_t space = space_length(at, end);
        at += MAX(space, 1);
        last = space ? last : at;
    }
    return (csv_cell){text, (size_t)(last - text)};
}

/* Appends one line to the record. `found` is false if the input had already ended. */
static opsdp_status read_line(csv_reader *reader, bool *found, opsdp_error *error)
{
    text_input *input = &reader->input;
    reader->lines_read++;
    for (*found = false;; *found = true) {
        if (input->at == input->piece.size)
            TRY(text_advance(input, error));
        if (input->piece.size == 0)
            return OPSDP_OK;
        const char *start = input->piece.data + input->at;
        size_t left = input->piece.size - input->at;
        const char *end = memchr(start, '\n', left);
        size_t length = end ? (size_t)(end - start) : left;
        if (reader->record.size + length > MAX_LINE_BYTES)
            return BAD_INPUT(error,
                             "line %" PRId64 ": the line's length is at least %zu bytes, past the "
                             "limit of %d (16 MiB)%s",
                             reader->line, reader->record.size + length, MAX_LINE_BYTES,
                             reader->lines_read > reader->line ? "; is a quote not closed?" : "");
        buffer_append(&reader->record, start, length);
        TRY(buffer_status(&reader->record, error));
        input->at += length + (end != NULL);
        if (end) {
            *found = true;
            return OPSDP_OK;
        }
    }
}

/* Whether a line ends inside quotes. A quote opens only at the start of a cell. */
static bool ends_quoted(const char *text, const char *end, char separator, bool quoted)
{
    if (!memchr(text, '"', (size_t)(end - text)))
        return quoted;
    for (bool may_open = !quoted; text < end;) {
        size_t space = space_length(text, end);
        if (*text == '"' && (quoted || may_open)) {
            quoted = !quoted;
            may_open = true; /* for the second of a doubled quote */
        } else if (!quoted) {
            may_open = separates(separator, *text) || (may_open && space > 0);
        }
        text += MAX(space, 1);
    }
    return quoted;
}

/* What follows a '#' that starts the record, or NULL. */
static const char *after_hash(const buffer *record)
{
    const char *first = skip_spaces(record->data, record->data + record->size, '\0');
    return *first == '#' ? first + 1 : NULL;
}

/* Below the header, a '#' may also start a name such as #2. */
static bool is_comment(const csv_reader *reader)
{
    const char *rest = after_hash(&reader->record);
    return rest && (!reader->separator || !*rest || *rest == ' ');
}

/* Reads a line, and those that follow it inside quotes. */
static opsdp_status read_record(csv_reader *reader, bool *found, opsdp_error *error)
{
    buffer *record = &reader->record;
    record->size = 0;
    reader->line = reader->lines_read + 1;
    for (bool quoted = false;; buffer_append(record, "\n", 1)) {
        size_t start = record->size;
        TRY(read_line(reader, found, error));
        if (!*found && quoted)
            return BAD_INPUT(error, "line %" PRId64 ": a quote is never closed", reader->line);
        if (!*found)
            return OPSDP_OK;
        if (memchr(record->data + start, '\0', record->size - start))
            return BAD_INPUT(error,
                             "line %" PRId64 ": a zero byte: the file is damaged or not text",
                             reader->lines_read);
        quoted = ends_quoted(record->data + start, record->data + record->size, reader->separator,
                             quoted);
        if (!quoted || (start == 0 && is_comment(reader)))
            return OPSDP_OK;
    }
}

/* Copies a quoted cell's text to *out, and returns what follows its closing quote. */
static const char *unquote(const char *text, const char *end, char **out)
{
    for (text++; text < end; text++) {
        if (*text == '"' && (++text == end || *text != '"'))
            break;
        *(*out)++ = *text;
    }
    return text;
}

static opsdp_status split(csv_reader *reader, char separator, opsdp_error *error)
{
    const char *text = reader->record.data, *end = text + reader->record.size;
    reader->unquoted.size = reader->count = 0;
    char *out = buffer_extend(&reader->unquoted, reader->record.size);
    if (!out)
        return NO_MEMORY(error);
    for (;; text++) {
        char *cell = out;
        text = skip_spaces(text, end, separator == ' ' ? '\0' : separator);
        if (text < end && *text == '"')
            text = unquote(text, end, &out);
        while (text < end && !separates(separator, *text))
            *out++ = *text++;
        if (reader->count == MOST_COLUMNS)
            return BAD_INPUT(error,
                             "line %" PRId64 ": the number of columns is past the limit of %d (and "
                             "the dense feature width has a limit of %d)",
                             reader->line, MOST_COLUMNS, MAX_WIDTH);
        if (!RESERVE(reader->cells, reader->capacity, reader->count + 1))
            return NO_MEMORY(error);
        reader->cells[reader->count++] = trimmed(cell, out);
        if (text == end)
            return OPSDP_OK;
    }
}

/* The bytes of the prime that ends a name such as s', or 0. */
static size_t prime_length(csv_cell cell)
{
    static const char *const primes[] = {"'", "\xe2\x80\x99", "\xe2\x80\xb2"};
    for (size_t i = 0; i < sizeof primes / sizeof *primes; i++) {
        size_t length = strlen(primes[i]);
        if (cell.length > length && cell.text[0] != '\'' &&
            memcmp(cell.text + cell.length - length, primes[i], length) == 0)
            return length;
    }
    return 0;
}

static bool spells(csv_cell cell, const char *word, const char *end)
{
    for (size_t i = 0; i < cell.length; i++) {
        int letter =
            cell.text[i] >= 'A' && cell.text[i] <= 'Z' ? cell.text[i] | 0x20 : cell.text[i];
        bool counts = (letter >= 'a' && letter <= 'z') || (letter >= '0' && letter <= '9');
        if (counts && (word == end || letter != *word++))
            return false;
    }
    const char *rest = prime_length(cell) > 0 ? "prime" : "";
    return (size_t)(end - word) == strlen(rest) && memcmp(word, rest, strlen(rest)) == 0;
}

int csv_which_name(csv_cell cell, const char *names)
{
    for (int place = 0;; place++) {
        const char *end = names + strcspn(names, "|");
        if (spells(cell, names, end))
            return place;
        if (!*end)
            return -1;
        names = end + 1;
    }
}

bool csv_is_named(csv_cell cell, const char *names)
{
    return csv_which_name(cell, names) >= 0;
}

/* Splits the record at each separator in turn, and keeps the first that makes it the header. */
static opsdp_status try_header(csv_reader *reader, csv_judge is_header, void *context,
                               opsdp_error *error)
{
    /* NumPy writes its header as a comment. */
    char *mark = is_comment(reader) ? strchr(reader->record.data, '#') : NULL;
    if (mark && (mark[1] == ' ' || mark[1] == '"'))
        *mark = ' ';
    for (const char *separator = separators; *separator && !reader->separator; separator++) {
        if (!strchr(reader->record.data, *separator))
            continue;
        if (*separator == ' ' && strpbrk(reader->record.data, ",;|"))
            continue;
        TRY(split(reader, *separator, error));
        reader->separator = *separator;
        if (!is_header(reader, context))
            reader->separator = '\0';
    }
    return OPSDP_OK;
}

opsdp_status csv_find_header(csv_reader *reader, csv_judge is_header, void *context, bool *found,
                             opsdp_error *error)
{
    int64_t first_line = 0;
    for (int rows = 0; !reader->separator;) {
        TRY(read_record(reader, found, error));
        if (!*found && rows == 0)
            return BAD_INPUT(error, "the file is empty");
        if (!*found || rows == MOST_TITLE_ROWS) {
            *found = false;
            reader->line = first_line;
            return OPSDP_OK;
        }
        if (trimmed(reader->record.data, reader->record.data + reader->record.size).length == 0)
            continue;
        if (rows++ == 0)
            first_line = reader->line;
        TRY(try_header(reader, is_header, context, error));
    }
    *found = true;
    reader->columns = reader->count;
    while (reader->cells[reader->columns - 1].length == 0)
        reader->columns--;
    reader->names = NEW(&reader->memory, char *, reader->columns);
    for (size_t i = 0; reader->names && i < reader->columns; i++)
        reader->names[i] =
            text_copy(&reader->memory, reader->cells[i].text, reader->cells[i].length);
    return arena_status(&reader->memory, error);
}

static bool repeats_header(const csv_reader *reader)
{
    for (size_t i = 0; i < reader->columns; i++)
        if (strncmp(reader->names[i], reader->cells[i].text, reader->cells[i].length) != 0 ||
            reader->names[i][reader->cells[i].length] != '\0')
            return false;
    return true;
}

static bool holds_number(const csv_reader *reader)
{
    double value;
    for (size_t i = 1; i < reader->count; i++)
        if (number_parse(reader->cells[i].text, reader->cells[i].length, &value))
            return true;
    return false;
}

/* A row that starts like #2 or #N/A is data if it has all its cells, or a number in any. */
static bool is_remark(csv_reader *reader)
{
    if (strcmp(reader->record.data, "```") == 0) /* the end of a block pasted from Markdown */
        return true;
    if (!after_hash(&reader->record))
        return false;
    bool spaced = reader->separator == ' ', full = reader->count >= reader->columns;
    if (reader->cells[0].length == 0 && full) /* the '#' follows a tab, in the second cell */
        return false;
    if (!is_comment(reader))
        return (!full && spaced) ||
               ((!full || reader->cells[0].length == 1) && !holds_number(reader));
    if (!reader->full_comment && !spaced && reader->count == reader->columns &&
        holds_number(reader))
        reader->full_comment = reader->line;
    return true;
}

opsdp_status csv_next_row(csv_reader *reader, bool *found, opsdp_error *error)
{
    for (;;) {
        TRY(read_record(reader, found, error));
        if (!*found)
            return OPSDP_OK;
        TRY(split(reader, reader->separator, error));
        if (is_remark(reader))
            continue;
        while (reader->count > 0 && reader->cells[reader->count - 1].length == 0)
            reader->count--;
        if (reader->count == 0)
            continue;
        if (reader->count > reader->columns)
            return BAD_INPUT(error, "line %" PRId64 ": %zu cells, and the header has %zu%s%s",
                             reader->line, reader->count, reader->columns,
                             reader->separator == ',' ? "; a number with a comma needs quotes" : "",
                             reader->count == reader->columns + 1 ? "; row names need a heading"
                                                                  : "");
        while (reader->count < reader->columns)
            reader->cells[reader->count++] = (csv_cell){"", 0};
        if (!repeats_header(reader))
            return OPSDP_OK;
    }
}
