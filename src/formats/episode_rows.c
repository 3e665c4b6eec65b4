#include "formats/episode_rows.h"

#include <inttypes.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "core/limits.h"
#include "mdp/number.h"
#include "text/dates.h"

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
                        opsdp_error *error)
{
    const finite_mdp *table = all->table;
    all->headings = headings;
    TRY(layout_make(headings, count, &all->options, table != NULL, &all->memory, &all->layout,
                    &all->warnings, error));
    all->observation.group = &all->layout.roles[ROLE_OBSERVATION];
    all->action.group = &all->layout.roles[ROLE_ACTION];
    part_reader *parts[] = {&all->observation, &all->action};
    for (int i = 0; i < 2; i++) {
        parts[i]->names = NEW(&all->memory, name_set, parts[i]->group->count);
        parts[i]->blank = NEW(&all->memory, bool, parts[i]->group->count);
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
        for (int32_t i = 0; observation->may_lack && i < observation->group->count; i++)
            observation->blank[i] = cell_is_missing(cells, observation->group->columns[i].place);
        TRY(measure_group(action->group, cells, action->named, &action->width, error));
        TRY(measure_group(mask, cells, NULL, &all->mask_width, error));
    }
    all->number_stride =
        (size_t)observation->width * (1 + observation->group->has_next) + (size_t)action->width;
    all->flag_stride = (size_t)all->mask_width * (1 + mask->has_next);
    all->mask_cell = NEW(&all->memory, double, all->mask_width);
    return arena_status(&all->memory, error);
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

/* Reads it in both orders. False if it fits none that the earlier dates fit. */
static bool read_date(log_rows *all, csv_cell text, log_row *row)
{
    bool by_day =
        !all->ruled_out[DAY_FIRST] && date_parse(text.text, text.length, DAY_FIRST, &row->step);
    bool by_month = !all->ruled_out[MONTH_FIRST] &&
                    date_parse(text.text, text.length, MONTH_FIRST, &row->month_first);
    if (!by_day && !by_month)
        return false;
    all->ruled_out[DAY_FIRST] = !by_day;
    all->ruled_out[MONTH_FIRST] = !by_month;
    all->dates = all->times = true;
    return true;
}

static opsdp_status read_step(log_rows *all, const log_cells *cells, log_row *row,
                              opsdp_error *error)
{
    if (!rows_have(all, ROLE_STEP) || all->options.independent)
        return OPSDP_OK;
    int32_t place = place_of(all, ROLE_STEP);
    csv_cell text = cell_text(cells, place);
    double *step = &row->step;
    if ((all->count == 0 || all->dates) && text.text && read_date(all, text, row))
        return OPSDP_OK;
    if (!all->dates && cell_number(cells, place, step) && isfinite(*step) &&
        (all->times || (*step == floor(*step) && fabs(*step) < EXACT_BELOW)))
        return OPSDP_OK;
    return REFUSE_CELL(cells, place,
                       all->dates   ? "a date, written as in the rows before"
                       : all->times ? "a number, or a date such as 2025-03-01"
                                    : "a whole number that counts steps, or a date such as "
                                      "2025-03-01",
                       error);
}

static opsdp_status read_propensity(const log_rows *all, const log_cells *cells, double *chance,
                                    opsdp_error *error)
{
    if (!rows_have(all, ROLE_PROPENSITY))
        return OPSDP_OK;
    int32_t place = place_of(all, ROLE_PROPENSITY);
    if (cell_is_missing(cells, place))
        *chance = NAN;
    else if (!cell_number(cells, place, chance) || !(*chance > 0 && *chance <= 1))
        return REFUSE_CELL(
            cells, place, "the chance of the action that was taken: above 0, and at most 1", error);
    return OPSDP_OK;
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
    is[ROLE_TERMINATED] |= all->options.independent;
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
    bool unseen = part->may_lack_all && part_is_missing(part, cells, true);
    opsdp_status status = unseen ? OPSDP_BAD_INPUT : part_read(part, cells, true, next, error);
    bool excused = unseen || row->ending != OPSDP_LOG_CUT_OFF ||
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
    row->acted = all->options.independent || !cell_is_missing(cells, reward) ||
                 !cell_is_missing(cells, place_of(all, ROLE_ACTION));
    TRY(read_key(all, cells, ROLE_COPY, &row->copy, error));
    TRY(read_key(all, cells, ROLE_EPISODE, &row->episode, error));
    TRY(read_step(all, cells, row, error));
    TRY(part_read(&all->observation, cells, false, numbers, error));
    TRY(read_flags(all, cells, row, error));
    if (row->last)
        settle_last_row(all, cells, row);
    double *action = numbers + all->observation.width, *next = action + all->action.width;
    if (row->acted && all->table && !finite_is_live(all->table, (int32_t)*numbers))
        return REFUSE_CELL(cells, place_of(all, ROLE_OBSERVATION), "a state that offers actions",
                           error);
    if (row->acted) {
        TRY(part_read(&all->action, cells, false, action, error));
        if (!cell_number(cells, reward, &row->reward) || !isfinite(row->reward))
            return REFUSE_CELL(cells, reward, "a finite number", error);
        TRY(read_propensity(all, cells, &row->propensity, error));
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
