/* What a log's values show of its spaces. */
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

/* Renumbers names in their sorted order, so that the order of the rows changes nothing. */
static opsdp_status sort_names(const name_set *names, log_values column, arena *owner,
                               opsdp_log_entry *entry, opsdp_error *error)
{
    SCRATCH(scratch);
    numbered_name *sorted = NEW(&scratch, numbered_name, names->count);
    int32_t *places = NEW(&scratch, int32_t, names->count);
    const char **texts = NEW(owner, const char *, names->count);
    TRY(arena_status(&scratch, error));
    TRY(arena_status(owner, error));
    for (int32_t i = 0; i < names->count; i++)
        sorted[i] = (numbered_name){name_set_at(names, i), i};
    qsort(sorted, (size_t)names->count, sizeof *sorted, compare_names);
    for (int32_t i = 0; i < names->count; i++) {
        places[sorted[i].number] = i;
        texts[i] = text_copy(owner, sorted[i].text, strlen(sorted[i].text));
    }
    for (int64_t i = 0; i < column.count; i++) {
        double *value = column.first + i * column.width;
        *value = isnan(*value) ? *value : places[(int32_t)*value];
    }
    entry->names = texts;
    entry->name_count = names->count;
    entry->high = names->count - 1;
    entry->low = 0;
    return arena_status(owner, error);
}

/* The step at which a value of the observations, or of the actions, first stands. */
static int64_t first_step_with(const opsdp_log *log, log_values column, double value)
{
    int64_t row = 0, episode = 0, step = 0;
    while (column.first[row * column.width] != value)
        row++;
    if (column.count == log->steps)
        return row;
    while (row > step + episode + log->lengths[episode])
        step += log->lengths[episode++];
    return MIN(row - episode, step + log->lengths[episode] - 1);
}

/* A slip in typing a name would make a new state or action. It shows as a name that stands only
 * once, and looks like a commoner one. */
static opsdp_status check_slips(const opsdp_log *log, log_values column,
                                const opsdp_log_entry *entry, opsdp_error *error)
{
    SCRATCH(scratch);
    SCRATCH_NAMES(folds);
    SCRATCH_BUFFER(folded);
    int64_t *uses = NEW(&scratch, int64_t, entry->name_count);
    int32_t *firsts = NEW(&scratch, int32_t, entry->name_count);
    TRY(arena_status(&scratch, error));
    for (int64_t i = 0; i < column.count; i++)
        if (!isnan(column.first[i * column.width]))
            uses[(int32_t)column.first[i * column.width]]++;
    for (int32_t own = 0; own < entry->name_count; own++) {
        folded.size = 0;
        append_folded(&folded, (csv_cell){entry->names[own], strlen(entry->names[own])}, true);
        int32_t known = folds.count;
        int32_t fold = folded.failed ? -1 : name_set_add(&folds, folded.data, folded.size);
        if (fold < 0)
            return NO_MEMORY(error);
        int32_t other = fold == known ? (firsts[fold] = own) : firsts[fold];
        int32_t rare = uses[own] < uses[other] ? own : other, common = own + other - rare;
        if (uses[rare] == 1 && uses[common] > 1)
            return BAD_INPUT(error, "%s: %.60s is %s here only, and elsewhere %s; spell them alike",
                             log_place(log, log->lines[first_step_with(log, column, rare)]).text,
                             entry->heading, show_label(entry->names, rare).text,
                             show_label(entry->names, common).text);
    }
    return OPSDP_OK;
}

static opsdp_status name_entries(const log_rows *all, const part_reader *part, log_values values,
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
        if (part->named[i])
            TRY(sort_names(&part->names[i], values, owner, entry, error));
        if (part->named[i] && log->view.path)
            TRY(check_slips(&log->view, values, entry, error));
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
        if (isnan(values[i]) || (terminal && !whole))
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

opsdp_status rows_describe(const log_rows *all, stored_log *log, opsdp_error *error)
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

    const double *observation = log->observations;
    for (int64_t episode = 0; episode < view->count; episode++)
        for (int32_t left = view->lengths[episode]; left >= 0; left--) {
            bool terminal = left == 0 && view->endings[episode] != OPSDP_LOG_CUT_OFF;
            widen(seen, observations.width, observation, terminal);
            observation += observations.width;
        }
    for (int64_t step = 0; step < view->steps; step++)
        widen(taken, actions.width, log->actions + step * actions.width, false);
    TRY(name_entries(all, &all->observation, observations, log, seen, error));
    return name_entries(all, &all->action, actions, log, taken, error);
}
