/* The entries of a log's observations and actions: their names, and the range of their values. */
#include <inttypes.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "formats/episode_rows.h"

typedef struct numbered_name {
    const char *text;
    int32_t number;
} numbered_name;

static int compare_names(const void *left, const void *right)
{
    return name_compare(((const numbered_name *)left)->text, ((const numbered_name *)right)->text);
}

/* A column of the log: `count` values that lie `width` apart. */
typedef struct log_values {
    double *first;
    int64_t count;
    int32_t width;
} log_values;

/* Renumbers names in their sorted order, so that the order of the rows changes nothing. A name
 * that stood only in a cell that was left out is dropped. */
static opsdp_status sort_names(const name_set *names, log_values column, arena *owner,
                               opsdp_log_entry *entry, opsdp_error *error)
{
    SCRATCH(scratch);
    numbered_name *sorted = NEW(&scratch, numbered_name, names->count);
    int32_t *places = NEW(&scratch, int32_t, names->count);
    bool *used = NEW(&scratch, bool, names->count);
    const char **texts = NEW(owner, const char *, names->count);
    TRY(arena_status(&scratch, error));
    TRY(arena_status(owner, error));
    for (int64_t i = 0; i < column.count; i++)
        if (!isnan(column.first[i * column.width]))
            used[(int32_t)column.first[i * column.width]] = true;
    int32_t count = 0;
    for (int32_t i = 0; i < names->count; i++)
        if (used[i])
            sorted[count++] = (numbered_name){name_set_at(names, i), i};
    qsort(sorted, (size_t)count, sizeof *sorted, compare_names);
    for (int32_t i = 0; i < count; i++) {
        places[sorted[i].number] = i;
        texts[i] = text_copy(owner, sorted[i].text, strlen(sorted[i].text));
    }
    for (int64_t i = 0; i < column.count; i++) {
        double *value = column.first + i * column.width;
        *value = isnan(*value) ? *value : places[(int32_t)*value];
    }
    entry->names = texts;
    entry->name_count = count;
    entry->high = count - 1;
    entry->low = 0;
    entry->whole = true;
    return arena_status(owner, error);
}

/* In a column of names, a gap is one more name. */
static opsdp_status name_gaps(name_set *names, log_values column, const char *heading,
                              buffer *warnings, opsdp_error *error)
{
    int64_t gaps = 0;
    for (int64_t i = 0; i < column.count; i++) {
        double *value = column.first + i * column.width;
        if (*value != OPSDP_MISSING)
            continue;
        *value = name_set_add(names, OPSDP_MISSING_NAME, strlen(OPSDP_MISSING_NAME));
        if (*value < 0)
            return NO_MEMORY(error);
        gaps++;
    }
    if (gaps > 0)
        buffer_printf(warnings,
                      "%.60s is missing %" PRId64 " time%s, and there counts as the name \"%s\"\n",
                      heading, gaps, gaps > 1 ? "s" : "", OPSDP_MISSING_NAME);
    return OPSDP_OK;
}

static opsdp_status name_entries(log_rows *all, const part_reader *part, log_values values,
                                 stored_log *log, opsdp_log_entry *entry, opsdp_error *error)
{
    arena *owner = &log->memory;
    for (int32_t i = 0; i < part->group->count; i++) {
        const log_column *column = &part->group->columns[i];
        const char *heading = all->headings[column->place];
        heading = text_copy(owner, heading, strlen(heading));
        const char *key = text_copy(owner, column->key, strlen(column->key));
        TRY(arena_status(owner, error));
        for (int32_t j = 0; j < column->span; j++) {
            entry[j].heading = heading;
            entry[j].key = key;
        }
        if (part->blank[i])
            return BAD_INPUT(error, "%.60s is missing in every row", heading);
        if (part->named[i] && column->span == 1) {
            TRY(name_gaps(&part->names[i], values, heading, &all->warnings, error));
            TRY(sort_names(&part->names[i], values, owner, entry, error));
        }
        entry += column->span;
        values.first += column->span;
    }
    return OPSDP_OK;
}

/* A terminal state may be a mere marker, such as -1, so it can only raise `high`. */
static void widen(opsdp_log_entry *entries, int32_t width, const double *values, bool terminal)
{
    for (int32_t i = 0; i < width; i++) {
        opsdp_log_entry *entry = &entries[i];
        bool whole = values[i] == floor(values[i]);
        entry->whole &= values[i] != OPSDP_MISSING;
        if (isnan(values[i]) || values[i] == OPSDP_MISSING || (terminal && !whole))
            continue;
        entry->high = MAX(entry->high, values[i]);
        entry->low = terminal ? entry->low : MIN(entry->low, values[i]);
        entry->whole &= whole;
    }
}

static opsdp_log_entry *new_entries(int32_t width, arena *owner)
{
    opsdp_log_entry *entries = NEW(owner, opsdp_log_entry, width);
    for (int32_t i = 0; entries && i < width; i++)
        entries[i] = (opsdp_log_entry){.whole = true, .low = INFINITY, .high = -INFINITY};
    return entries;
}

/* A terminal state with a gap is as good as unseen. */
static void forget_if_partial(double *values, int32_t width)
{
    bool partial = false;
    for (int32_t i = 0; i < width; i++)
        partial |= values[i] == OPSDP_MISSING;
    for (int32_t i = 0; partial && i < width; i++)
        values[i] = NAN;
}

/* Counts the readings that are missing, and says where the first is. */
static opsdp_status report_gaps(log_rows *all, opsdp_log *view, opsdp_error *error)
{
    const opsdp_log_entry *entries = view->observations.entries, *first = NULL;
    const double *value = view->observations.values;
    int64_t line = 0;
    for (int64_t episode = 0, step = 0; episode < view->count; step += view->lengths[episode++])
        for (int32_t own = 0; own <= view->lengths[episode]; own++)
            for (int32_t i = 0; i < view->observations.width; i++)
                if (*value++ == OPSDP_MISSING && view->gaps++ == 0) {
                    first = &entries[i];
                    line = view->lines[step + MIN(own, view->lengths[episode] - 1)];
                }
    if (!first)
        return OPSDP_OK;
    for (int32_t i = 0; i < view->observations.width; i++)
        if (entries[i].low > entries[i].high)
            return BAD_INPUT(error, "%.60s is missing in every row", entries[i].heading);
    buffer_printf(&all->warnings,
                  "%s: %.60s is missing. The log lacks %" PRId64 " such reading%s, and a policy "
                  "learns what to do without them\n",
                  log_place(view, line).text, first->heading, view->gaps,
                  view->gaps > 1 ? "s" : "");
    return OPSDP_OK;
}

opsdp_status rows_describe(log_rows *all, stored_log *log, opsdp_error *error)
{
    opsdp_log *view = &log->view;
    arena *owner = &log->memory;
    log_values observations = {log->observations, view->steps + view->count,
                               view->observations.width};
    log_values actions = {log->actions, view->steps, view->actions.width};
    opsdp_log_entry *seen = new_entries(observations.width, owner);
    opsdp_log_entry *taken = new_entries(actions.width, owner);
    view->observations.entries = seen;
    view->actions.entries = taken;
    view->featured = all->layout.featured;
    view->ignored = text_copy(owner, all->layout.ignored, strlen(all->layout.ignored));
    if (!seen || !taken || !view->ignored)
        return NO_MEMORY(error);

    double *observation = log->observations;
    for (int64_t episode = 0; episode < view->count; episode++)
        for (int32_t left = view->lengths[episode]; left >= 0; left--) {
            bool terminal = left == 0 && view->endings[episode] != OPSDP_LOG_CUT_OFF;
            if (terminal)
                forget_if_partial(observation, observations.width);
            widen(seen, observations.width, observation, terminal);
            observation += observations.width;
        }
    for (int64_t step = 0; step < view->steps; step++)
        widen(taken, actions.width, log->actions + step * actions.width, false);
    TRY(name_entries(all, &all->observation, observations, log, seen, error));
    TRY(name_entries(all, &all->action, actions, log, taken, error));
    const opsdp_log_part *parts[] = {&view->observations, &view->actions};
    for (int i = 0; i < 2; i++)
        for (int32_t place = 0; place < parts[i]->width; place++)
            if (parts[i]->entries[place].name_count > 0)
                TRY(rows_check_names(all, view, parts[i], place, error));
    TRY(report_gaps(all, view, error));
    return log_infer_spaces(log, error);
}
