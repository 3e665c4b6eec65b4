#include "formats/episode_cells.h"

#include <math.h>
#include <stdio.h>
#include <string.h>

#include "mdp/names.h"
#include "mdp/number.h"

static const double *numbers_in_memory(const log_cells *cells, int32_t column)
{
    const opsdp_column *own = &cells->columns[column];
    return own->numbers + cells->line * own->width;
}

csv_cell cell_text(const log_cells *cells, int32_t column)
{
    if (cells->reader)
        return csv_text(cells->reader, (size_t)column);
    if (cells->columns[column].numbers)
        return (csv_cell){NULL, 0};
    const char *text = cells->columns[column].texts[cells->line];
    return text ? (csv_cell){text, strlen(text)} : (csv_cell){"", 0};
}

opsdp_status cell_name(const log_cells *cells, int32_t column, arena *scratch, csv_cell *name,
                       opsdp_error *error)
{
    *name = cell_text(cells, column);
    for (size_t i = 0; i < name->length; i++)
        if (name->text[i] & 0x80) {
            const char *copy = text_copy(scratch, name->text, name->length);
            *name = (csv_cell){copy, copy ? strlen(copy) : 0};
            break;
        }
    return arena_status(scratch, error);
}

void append_folded(buffer *folded, csv_cell text, bool loosely)
{
    buffer_extend(folded, 0);
    for (size_t i = 0; i < text.length; i++) {
        char c = text.text[i];
        if (i + 1 < text.length && memcmp(text.text + i, "\xc2\xa0", 2) == 0)
            c = ' ', i++;
        if (loosely && c >= 'A' && c <= 'Z')
            c |= 0x20;
        if (!loosely || !(c == ' ' || c == '_' || (c == '.' && i + 1 == text.length)))
            buffer_append(folded, &c, 1);
    }
}

/* Whether the cell is one of `words`, such as "yes|y", in small or capital letters. */
static bool is_word(csv_cell cell, const char *words)
{
    for (const char *word = words; word; word = strchr(word, '|')) {
        word += *word == '|';
        size_t i = 0;
        while (i < cell.length && word[i] && word[i] != '|' &&
               (cell.text[i] == word[i] || (word[i] >= 'a' && cell.text[i] + 'a' - 'A' == word[i])))
            i++;
        if (i == cell.length && (!word[i] || word[i] == '|'))
            return true;
    }
    return false;
}

bool cell_is_missing(const log_cells *cells, int32_t column)
{
    csv_cell cell = cell_text(cells, column);
    if (!cell.text)
        return isnan(*numbers_in_memory(cells, column));
    if (cell.length > 0 && cell.text[0] == '#')
        return is_word(cell, "#n/a|#div/0!|#value!|#ref!|#name?|#num!|#null!");
    return cell.length == 0 || (cell.text[0] > '9' && is_word(cell, "nan|na|n/a|<na>|null|None"));
}

static bool read_truth(csv_cell cell, double *value)
{
    *value = is_word(cell, "true|wahr|vrai|verdadero");
    return *value != 0 || is_word(cell, "false|falsch|faux|falso");
}

/* A list as Python, NumPy, PyTorch or JSON prints it: (1, 2), array([1., 2.], dtype=float32). */
static int32_t read_list(csv_cell cell, double *values, int32_t room)
{
    static const char between[] = "[](),; \t\n";
    if (cell.length < 2 || !strchr(")]", cell.text[cell.length - 1]))
        return 0;
    int32_t count = 0;
    for (const char *at = cell.text, *end = at + cell.length; at < end; at++) {
        csv_cell word = {at, 0};
        while (at < end && !strchr(between, *at))
            at++, word.length++;
        bool call = at < end && *at == '(' &&
                    (is_word(word, "array|tensor") || strncmp(word.text, "np.", 3) == 0);
        if (word.length == 0 || call || (word.length > 6 && memcmp(word.text, "dtype=", 6) == 0))
            continue;
        double value;
        if (!number_parse(word.text, word.length, &value) && !read_truth(word, &value))
            return 0;
        if (count < room)
            values[count] = value;
        count++;
    }
    return count;
}

int32_t cell_numbers(const log_cells *cells, int32_t column, double *values, int32_t room)
{
    csv_cell cell = cell_text(cells, column);
    if (!cell.text) {
        int32_t width = cells->columns[column].width;
        memcpy(values, numbers_in_memory(cells, column), (size_t)MIN(width, room) * sizeof *values);
        return width;
    }
    bool pair = cell.length > 0 && cell.text[0] == '(' && memchr(cell.text, ',', cell.length);
    if (pair && (room > 1 || memchr(cell.text, ' ', cell.length))) /* (1,5) may be -1.5 */
        return read_list(cell, values, room);
    bool number = cells->reader ? csv_number_or_name(cells->reader, (size_t)column, values)
                                : number_parse(cell.text, cell.length, values);
    return number || read_truth(cell, values) ? 1 : read_list(cell, values, room);
}

bool cell_number(const log_cells *cells, int32_t column, double *value)
{
    csv_cell cell = cell_text(cells, column);
    bool pair = cell.length > 0 && cell.text[0] == '(' && memchr(cell.text, ' ', cell.length);
    return (cells->reader && !pair && csv_number(cells->reader, (size_t)column, value)) ||
           cell_numbers(cells, column, value, 1) == 1;
}

opsdp_status cell_finite(const log_cells *cells, int32_t column, double *values, int32_t count,
                         opsdp_error *error)
{
    bool right = cell_numbers(cells, column, values, count) == count;
    for (int32_t i = 0; right && i < count; i++)
        right = isfinite(values[i]);
    if (right)
        return OPSDP_OK;
    char wanted[64] = "a finite number";
    if (count > 1)
        snprintf(wanted, sizeof wanted, "a list of %d finite numbers", count);
    csv_cell cell = cell_text(cells, column);
    if (count == 1 && cell.text && memchr(cell.text, ',', cell.length))
        snprintf(wanted, sizeof wanted, "a finite number, written without a comma");
    return REFUSE_CELL(cells, column, wanted, error);
}

opsdp_status cell_flag(const log_cells *cells, int32_t column, bool *flag, opsdp_error *error)
{
    double value;
    csv_cell cell = cell_text(cells, column);
    if (cell_number(cells, column, &value) &&
        (value == 0 || value == 1 || (!cell.text && isnan(value)))) {
        *flag = value == 1;
        return OPSDP_OK;
    }
    while (cell.text && cell.length > 0 && cell.text[0] == ' ')
        cell.text++, cell.length--;
    while (cell.text && cell.length > 0 && cell.text[cell.length - 1] == ' ')
        cell.length--;
    *flag = cell.text && is_word(cell, "t|y|yes|x|ja|oui");
    if (*flag || (cell.text && (cell.length == 0 || is_word(cell, "f|n|no|nein|non"))))
        return OPSDP_OK;
    return REFUSE_CELL(cells, column, "true or false", error);
}

void cell_describe(const log_cells *cells, int32_t column, const char *wanted, opsdp_error *error)
{
    csv_cell cell = cell_text(cells, column);
    const char *heading = cells->headings[column];
    if (cell.text) {
        error_write(error, "%.60s is %s, and must be %s", heading,
                    cell.length > 0 ? show_name(cell.text, cell.length).text : "empty", wanted);
        return;
    }
    const double *first = numbers_in_memory(cells, column), *shown = first;
    int32_t width = cells->columns[column].width;
    while (shown < first + width - 1 && isfinite(*shown))
        shown++;
    if (width > 1)
        error_write(error, "%.60s holds %d numbers, among them %s, and must be %s", heading, width,
                    number_show(*shown).text, wanted);
    else
        error_write(error, "%.60s is %s, and must be %s", heading, number_show(*shown).text,
                    wanted);
}
