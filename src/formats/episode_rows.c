#include "formats/episode_rows.h"

#include <inttypes.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "core/limits.h"
#include "mdp/number.h"

static const double EXACT_BELOW = 0x1p53;

void rows_free(log_rows *all)
{
    const part_reader *parts[] = {&all->observation, &all->action};
    for (int i = 0; i < 2; i++)
        for (int32_t column = 0; parts[i]->names && column < parts[i]->group->count; column++)
            name_set_free(&parts[i]->names[column]);
    name_set_free(&all->labels);
    buffer_free(&all->warnings);
    free(all->rows);
    free(all->numbers);
    free(all->flags);
    arena_free(&all->memory);
}

static opsdp_status use_table(part_reader *part, const char *role, const char *const *names,
                              const int64_t *ids, int32_t count, opsdp_error *error)
{
    if (part->group->count > 1)
        return BAD_INPUT(error, "%d columns hold the %s, and a finite MDP's is one id or name",
                         part->group->count, role);
    part->ids = names ? NULL : ids;
    part->id_count = count;
    return names ? name_set_fill(part->names, names, count, role, error) : OPSDP_OK;
}

opsdp_status rows_start(log_rows *all, const char *const *headings, int32_t count,
                        const finite_mdp *table, opsdp_error *error)
{
    all->headings = headings;
    all->table = table;
    TRY(layout_make(headings, count, table != NULL, &all->memory, &all->layout, &all->warnings,
                    error));
    all->observation.group = &all->layout.roles[ROLE_OBSERVATION];
    all->action.group = &all->layout.roles[ROLE_ACTION];
    part_reader *parts[] = {&all->observation, &all->action};
    for (int i = 0; i < 2; i++) {
        parts[i]->names = NEW(&all->memory, name_set, parts[i]->group->count);
        parts[i]->named = NEW(&all->memory, bool, parts[i]->group->count);
    }
    TRY(arena_status(&all->memory, error));
    if (!table)
        return OPSDP_OK;
    all->observation.in_table = "a state of the MDP";
    all->action.in_table = "an action of the MDP";
    TRY(use_table(&all->observation, "state", table->state_names, table->state_ids, table->states,
                  error));
    return use_table(&all->action, "action", table->action_names, table->action_ids, table->actions,
                     error);
}

/* Sets each column's span from the first row. `named` may be NULL. */
static opsdp_status measure_group(const column_group *group, const log_cells *cells, bool *named,
                                  int32_t *width, opsdp_error *error)
{
    for (int32_t i = 0; i < group->count; i++) {
        log_column *column = &group->columns[i];
        double pair[2];
        int32_t span = cell_numbers(cells, column->place, pair, 2);
        if (named)
            named[i] = span == 0;
        column->span = MAX(span, 1);
        TRY(limit_check("the number of entries", (int64_t)*width + column->span, MAX_LOG_WIDTH,
                        error));
        *width += column->span;
    }
    return OPSDP_OK;
}

static opsdp_status measure(log_rows *all, const log_cells *cells, opsdp_error *error)
{
    part_reader *observation = &all->observation, *action = &all->action;
    const column_group *mask = &all->layout.roles[ROLE_MASK];
    if (all->table) {
        observation->width = action->width = 1;
    } else {
        TRY(measure_group(observation->group, cells, observation->named, &observation->width,
                          error));
        TRY(measure_group(action->group, cells, action->named, &action->width, error));
        TRY(measure_group(mask, cells, NULL, &all->mask_width, error));
    }
    all->number_stride =
        (size_t)observation->width * (1 + observation->group->has_next) + (size_t)action->width;
    all->flag_stride = (size_t)all->mask_width * (1 + mask->has_next);
    all->mask_cell = NEW(&all->memory, double, all->mask_width);
    return arena_status(&all->memory, error);
}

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

static opsdp_status read_part(const part_reader *part, const log_cells *cells, bool next,
                              double *values, opsdp_error *error)
{
    for (int32_t i = 0; i < part->group->count; i++) {
        const log_column *column = &part->group->columns[i];
        int32_t place = next ? column->next_place : column->place;
        if (part->in_table)
            TRY(read_label(part, cells, place, values, error));
        else if (part->named[i])
            TRY(read_name(&part->names[i], cells, place, values, error));
        else
            TRY(cell_finite(cells, place, values, column->span, error));
        values += column->span;
    }
    return OPSDP_OK;
}

/* Where it is `optional` and missing, every action is available. */
static opsdp_status read_mask(const log_rows *all, const log_cells *cells, bool next, bool optional,
                              bool *flags, opsdp_error *error)
{
    const column_group *group = &all->layout.roles[ROLE_MASK];
    for (const log_column *column = group->columns; column < group->columns + group->count;
         column++) {
        int32_t place = next ? column->next_place : column->place;
        bool missing = optional && cell_is_missing(cells, place);
        if (!missing)
            TRY(cell_finite(cells, place, all->mask_cell, column->span, error));
        for (int32_t i = 0; i < column->span; i++) {
            if (!missing && all->mask_cell[i] != 0 && all->mask_cell[i] != 1)
                return REFUSE_CELL(cells, place, "0 or 1 for each action", error);
            *flags++ = missing || all->mask_cell[i] == 1;
        }
    }
    return OPSDP_OK;
}

static int32_t place_of(const log_rows *all, log_role role)
{
    return all->layout.roles[role].columns[0].place;
}

/* A whole number stands for itself. Any other label gets a number above all of those. */
static opsdp_status read_key(log_rows *all, const log_cells *cells, log_role role, double *key,
                             opsdp_error *error)
{
    if (!rows_have(all, role))
        return OPSDP_OK;
    int32_t place = place_of(all, role);
    if (cell_is_missing(cells, place))
        return REFUSE_CELL(cells, place, "a number or a name", error);
    csv_cell text = cell_text(cells, place);
    bool number = cell_numbers(cells, place, key, 1) == 1;
    if (number && *key == floor(*key) && fabs(*key) < EXACT_BELOW)
        return OPSDP_OK;
    if (!text.text && !number)
        return REFUSE_CELL(cells, place, "one number or name", error);
    SCRATCH_BUFFER(folded);
    if (text.text)
        append_folded(&folded, text, false);
    else
        buffer_printf(&folded, "%a", *key);
    TRY(buffer_status(&folded, error));
    int32_t label = name_set_add(&all->labels, folded.data, folded.size);
    *key = EXACT_BELOW + 2.0 * label;
    return label >= 0 ? OPSDP_OK : NO_MEMORY(error);
}

static opsdp_status read_step(const log_rows *all, const log_cells *cells, double *step,
                              opsdp_error *error)
{
    if (!rows_have(all, ROLE_STEP))
        return OPSDP_OK;
    int32_t place = place_of(all, ROLE_STEP);
    if (cell_number(cells, place, step) && *step == floor(*step) && fabs(*step) < EXACT_BELOW)
        return OPSDP_OK;
    return REFUSE_CELL(cells, place, "a whole number that counts steps", error);
}

/* Beside another flag, `done` is their union, as in Gym. */
static opsdp_status read_flags(const log_rows *all, const log_cells *cells, log_row *row,
                               opsdp_error *error)
{
    bool is[ROLE_NONE] = {false};
    for (log_role role = ROLE_FIRST; role < ROLE_NONE; role++) {
        if (!rows_have(all, role) || (!row->acted && cell_is_missing(cells, place_of(all, role))))
            continue;
        TRY(cell_flag(cells, place_of(all, role), &is[role], error));
        is[ROLE_DONE] |= role == ROLE_NOT_DONE && !is[role];
    }
    row->starts = is[ROLE_FIRST];
    row->last = is[ROLE_LAST];
    row->ends = row->last || is[ROLE_TERMINATED] || is[ROLE_TRUNCATED] || is[ROLE_DONE];
    if (is[ROLE_TERMINATED])
        row->ending = OPSDP_LOG_TERMINATED;
    else if (is[ROLE_DONE] && !is[ROLE_TRUNCATED] && !rows_have(all, ROLE_TERMINATED))
        row->ending = rows_have(all, ROLE_TRUNCATED) ? OPSDP_LOG_TERMINATED : OPSDP_LOG_DONE;
    return OPSDP_OK;
}

/* After an episode's end the next observation may be missing, and after a terminal state anything.
 */
static opsdp_status read_next(const log_rows *all, const log_cells *cells, const log_row *row,
                              double *next, opsdp_error *error)
{
    const part_reader *part = &all->observation;
    opsdp_status status = read_part(part, cells, true, next, error);
    bool excused = row->ending != OPSDP_LOG_CUT_OFF ||
                   (row->ends && cell_is_missing(cells, part->group->columns[0].next_place));
    if (status != OPSDP_BAD_INPUT || !excused)
        return status;
    for (int32_t i = 0; i < part->width; i++)
        next[i] = NAN;
    return OPSDP_OK;
}

/* A finite MDP says which of its states end an episode. */
static void settle_by_table(const finite_mdp *table, double state, log_row *row)
{
    if (!isnan(state) && !finite_is_live(table, (int32_t)state)) {
        row->ends = true;
        row->ending = OPSDP_LOG_TERMINATED;
    }
}

/* In RLDS the row marked is_last holds the last observation, and its action and reward are padding.
 * A row that has a next observation is a step all the same. */
static void settle_last_row(log_rows *all, const log_cells *cells, log_row *row)
{
    const column_group *group = all->observation.group;
    if (group->has_next && !cell_is_missing(cells, group->columns[0].next_place))
        return;
    row->acted = false;
    double reward;
    if (all->lost_reward || !cell_number(cells, place_of(all, ROLE_REWARD), &reward) ||
        !(fabs(reward) > 0))
        return;
    all->lost_reward = true;
    buffer_printf(&all->warnings,
                  "%s %" PRId64 ": the reward of %s is left out, since a row marked %.60s holds no "
                  "step, as in RLDS. If such rows are steps, call the column done\n",
                  cells->reader ? "line" : "row", cells->line, number_show(reward).text,
                  all->headings[place_of(all, ROLE_LAST)]);
}

static opsdp_status read_row(log_rows *all, const log_cells *cells, log_row *row, double *numbers,
                             opsdp_error *error)
{
    int32_t reward = place_of(all, ROLE_REWARD);
    row->acted =
        !cell_is_missing(cells, reward) || !cell_is_missing(cells, place_of(all, ROLE_ACTION));
    TRY(read_key(all, cells, ROLE_COPY, &row->copy, error));
    TRY(read_key(all, cells, ROLE_EPISODE, &row->episode, error));
    TRY(read_step(all, cells, &row->step, error));
    TRY(read_part(&all->observation, cells, false, numbers, error));
    TRY(read_flags(all, cells, row, error));
    if (row->last)
        settle_last_row(all, cells, row);
    double *action = numbers + all->observation.width, *next = action + all->action.width;
    if (row->acted && all->table && !finite_is_live(all->table, (int32_t)*numbers))
        return REFUSE_CELL(cells, place_of(all, ROLE_OBSERVATION), "a state that offers actions",
                           error);
    if (row->acted) {
        TRY(read_part(&all->action, cells, false, action, error));
        if (!cell_number(cells, reward, &row->reward) || !isfinite(row->reward))
            return REFUSE_CELL(cells, reward, "a finite number", error);
    }
    bool has_next = row->acted && all->observation.group->has_next;
    if (has_next)
        TRY(read_next(all, cells, row, next, error));
    if (all->table && (has_next || !row->acted))
        settle_by_table(all->table, has_next ? *next : *numbers, row);
    if (all->mask_width == 0)
        return OPSDP_OK;
    bool *flags = all->flags + all->count * all->flag_stride;
    TRY(read_mask(all, cells, false, !row->acted, flags, error));
    if (!all->layout.roles[ROLE_MASK].has_next)
        return OPSDP_OK;
    return read_mask(all, cells, true, row->ends || !row->acted, flags + all->mask_width, error);
}

/* Unlike RESERVE, this leaves the new room untouched, so that it costs no memory until it is used.
 */
static bool grow(log_rows *all)
{
    size_t capacity = all->capacity + all->capacity / 2 + 1;
    log_row *rows = realloc(all->rows, capacity * sizeof *rows);
    all->rows = rows ? rows : all->rows;
    double *numbers = realloc(all->numbers, capacity * all->number_stride * sizeof *numbers);
    all->numbers = numbers ? numbers : all->numbers;
    bool *flags = realloc(all->flags, capacity * all->flag_stride + 1);
    all->flags = flags ? flags : all->flags;
    all->capacity = rows && numbers && flags ? capacity : all->capacity;
    return all->capacity == capacity;
}

opsdp_status rows_add(log_rows *all, const log_cells *cells, opsdp_error *error)
{
    if (all->count == 0)
        TRY(measure(all, cells, error));
    TRY(limit_check("the number of rows", (int64_t)all->count + 1, MAX_LOG_ROWS, error));
    if (all->count == all->capacity && !grow(all))
        return NO_MEMORY(error);
    log_row *row = &all->rows[all->count];
    *row = (log_row){.line = cells->line, .place = (int32_t)all->count};
    TRY(read_row(all, cells, row, all->numbers + all->count * all->number_stride, error));
    all->count++;
    return OPSDP_OK;
}

opsdp_status rows_check_size(const log_rows *all, double rows, opsdp_error *error)
{
    TRY(limit_check("the number of rows", (int64_t)fmin(rows, EXACT_BELOW), MAX_LOG_ROWS, error));
    size_t numbers = all->number_stride + (size_t)all->observation.width + LOG_NUMBERS_A_STEP;
    size_t flags = all->table ? (size_t)all->table->actions : all->flag_stride + all->mask_width;
    return limit_check_memory(
        "the log", rows * (double)(sizeof(log_row) + numbers * sizeof(double) + flags), error);
}
