/* The cells of an observation or action as numbers: a name's place, a finite MDP's id, or a gap. */
#include <inttypes.h>
#include <math.h>
#include <stdio.h>
#include <string.h>

#include "core/limits.h"
#include "formats/episode_rows.h"
#include "mdp/number.h"

static int32_t find_label(const part_reader *part, csv_cell text)
{
    int64_t id;
    if (!part->ids)
        return name_set_find(part->names, text.text, text.length);
    bool in_digits = !memchr(text.text, '.', text.length); /* 1.000 has two readings */
    return in_digits && number_parse_id(text.text, text.length, &id)
               ? finite_find_id(part->ids, part->id_count, id)
               : -1;
}

/* A finite MDP's id or name, as it stands or else as the whole number that it spells. */
static opsdp_status read_label(const part_reader *part, const log_cells *cells, int32_t place,
                               double *value, opsdp_error *error)
{
    SCRATCH(scratch);
    csv_cell text;
    TRY(cell_name(cells, place, &scratch, &text, error));
    int32_t number = text.text ? find_label(part, text) : -1;
    if (number < 0 && cell_numbers(cells, place, value, 1) == 1 && *value == floor(*value) &&
        fabs(*value) < EXACT_BELOW) {
        char digits[24];
        int length = snprintf(digits, sizeof digits, "%" PRId64, (int64_t)*value);
        number = find_label(part, (csv_cell){digits, (size_t)length});
    }
    *value = number;
    return number >= 0 ? OPSDP_OK : REFUSE_CELL(cells, place, part->in_table, error);
}

/* Not a number, a missing value, or a list or dict that could not be read. None may be an action's
 * name. A no-break space of Latin-1 at either end would be lost from a file that we write. */
static bool is_name(const log_cells *cells, int32_t place, csv_cell text)
{
    double pair[2];
    if (!text.text)
        return false;
    if (text.length == 4 && memcmp(text.text, "None", 4) == 0)
        return true;
    if (cell_is_missing(cells, place) || cell_numbers(cells, place, pair, 2) > 0)
        return false;
    if (!name_is_tuple(text.text, text.length) && cell_number(cells, place, pair))
        return false; /* such as "1,5%" */
    bool padded = text.length > 1 && (memcmp(text.text, "\xc2\xa0", 2) == 0 ||
                                      memcmp(text.text + text.length - 2, "\xc2\xa0", 2) == 0);
    return !padded && !strchr("[{", text.text[0]);
}

/* The fault may lie in the first row, which made it a column of names. */
static opsdp_status refuse_name(const name_set *names, const log_cells *cells, int32_t place,
                                opsdp_error *error)
{
    char wanted[200] = "a number, a name or a whole list of numbers";
    if (names->count > 0) {
        const char *first = name_set_at(names, 0);
        snprintf(wanted, sizeof wanted, "a name, since the first row has %s, which is no number",
                 show_name(first, strlen(first)).text);
    }
    return REFUSE_CELL(cells, place, wanted, error);
}

/* In a column of names, a grid's cell "1,100" is one more, and no number. */
static bool is_grid_cell(const name_set *names, const log_cells *cells, csv_cell text)
{
    if (names->count == 0 || !text.text || !name_is_tuple(text.text, text.length))
        return false;
    const char *first = name_set_at(names, 0);
    return name_is_tuple(first, strlen(first)) ||
           (cells->reader && cells->reader->separator == ',' &&
            memchr(text.text, ',', text.length));
}

static opsdp_status read_name(name_set *names, const log_cells *cells, int32_t place, double *value,
                              opsdp_error *error)
{
    SCRATCH(scratch);
    csv_cell text;
    TRY(cell_name(cells, place, &scratch, &text, error));
    int32_t number = text.text ? name_set_find(names, text.text, text.length) : -1;
    if (number < 0) {
        if (!is_grid_cell(names, cells, text) && !is_name(cells, place, text))
            return refuse_name(names, cells, place, error);
        TRY(limit_check("the length of a name", (int64_t)text.length, MAX_NAME_BYTES, error));
        number = name_set_add(names, text.text, text.length);
    }
    *value = number;
    return number >= 0 ? OPSDP_OK : NO_MEMORY(error);
}

/* "None" is a name, unless its column holds numbers. A list is a gap only if all of it is. */
static bool is_gap(const part_reader *part, const log_cells *cells, int32_t index, int32_t place)
{
    if (!cell_is_missing(cells, place))
        return false;
    csv_cell text = cell_text(cells, place);
    if (text.text)
        return !((part->named[index] || part->blank[index]) && is_name(cells, place, text));
    const opsdp_column *column = &cells->columns[place];
    for (int32_t i = 1; i < column->width; i++)
        if (!isnan(column->numbers[cells->line * column->width + i]))
            return false;
    return column->width == part->group->columns[index].span;
}

bool part_is_missing(const part_reader *part, const log_cells *cells, bool next)
{
    for (int32_t i = 0; i < part->group->count; i++) {
        const log_column *column = &part->group->columns[i];
        if (!is_gap(part, cells, i, next ? column->next_place : column->place))
            return false;
    }
    return true;
}

/* Numbers of which some may be NaN. */
static opsdp_status read_readings(const log_cells *cells, int32_t place, double *values,
                                  int32_t count, opsdp_error *error)
{
    bool right = cell_numbers(cells, place, values, count) == count;
    for (int32_t i = 0; right && i < count; i++) {
        right = !isinf(values[i]);
        values[i] = isnan(values[i]) ? OPSDP_MISSING : values[i];
    }
    return right ? OPSDP_OK : cell_finite(cells, place, values, count, error);
}

opsdp_status part_read(const part_reader *part, const log_cells *cells, bool next, double *values,
                       opsdp_error *error)
{
    bool lenient = part->may_lack_all || (part->may_lack && !part_is_missing(part, cells, next));
    for (int32_t i = 0; i < part->group->count; values += part->group->columns[i++].span) {
        const log_column *column = &part->group->columns[i];
        int32_t place = next ? column->next_place : column->place;
        if (lenient && is_gap(part, cells, i, place)) {
            for (int32_t j = 0; j < column->span; j++)
                values[j] = OPSDP_MISSING;
            continue;
        }
        double pair[2];
        if (part->blank[i] && !is_gap(part, cells, i, place)) {
            part->named[i] = column->span == 1 && cell_numbers(cells, place, pair, 2) == 0;
            part->blank[i] = false;
        }
        if (part->in_table)
            TRY(read_label(part, cells, place, values, error));
        else if (part->named[i])
            TRY(read_name(&part->names[i], cells, place, values, error));
        else if (lenient)
            TRY(read_readings(cells, place, values, column->span, error));
        else
            TRY(cell_finite(cells, place, values, column->span, error));
    }
    return OPSDP_OK;
}
