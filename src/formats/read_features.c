#include <inttypes.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "core/limits.h"
#include "formats/labels.h"
#include "formats/read.h"
#include "mdp/number.h"

enum {
    STATE,
    ACTION,
    ID_COLUMNS
};

enum {
    LONGEST_SYMBOL = 4, /* in bytes: a currency's and a sign */
    LONGEST_UNIT = 8
};

typedef struct feature_column {
    size_t place;
    int64_t number; /* the 7 of "f7", or -1 */
} feature_column;

typedef struct feature_file {
    csv_reader *reader;
    const finite_mdp *mdp;
    int64_t places[ID_COLUMNS];
    name_set names[ID_COLUMNS]; /* the MDP's, if it has any */
    bool by_idstate;            /* under that header, all text is a label */
    arena memory;
    feature_column *features; /* [table->width] */
    size_t *labels;           /* columns that held no number in the first row */
    size_t label_count;
    int64_t first_line;
    feature_table *table;
    int64_t *lines; /* where each row of the table was read, or 0 */
    double *values;
    buffer warnings;
} feature_file;

/* A data frame's row numbers come in a column that has no name, or is "index" or "#". */
static bool is_candidate(const feature_file *file, size_t place)
{
    const char *name = file->reader->names[place];
    return (int64_t)place != file->places[STATE] && (int64_t)place != file->places[ACTION] &&
           *name && strcmp(name, "index") != 0 && strcmp(name, "#") != 0 &&
           strncmp(name, "Unnamed: ", strlen("Unnamed: ")) != 0;
}

static int64_t feature_number(const char *name)
{
    int64_t number;
    bool numbered =
        (*name == 'f' || *name == 'F') && number_parse_id(name + 1, strlen(name + 1), &number);
    return numbered ? number : -1;
}

static int compare_columns(const void *left, const void *right)
{
    const feature_column *a = left, *b = right;
    if (a->number != b->number)
        return a->number < b->number ? -1 : 1;
    return (a->place > b->place) - (a->place < b->place);
}

/* A number, or a flag as data frames and spreadsheets write it. */
static bool read_feature(csv_reader *reader, size_t place, double *value)
{
    csv_cell cell = reader->cells[place];
    if (csv_number(reader, place, value))
        return true;
    *value = csv_is_named(cell, "true");
    return *value == 1 || csv_is_named(cell, "false");
}

/* Such as "1.5 kg" or "$20", which as a label would be a feature lost in silence. */
static bool has_unit(csv_cell cell)
{
    size_t start = 0, end, rest;
    while (start < cell.length && (cell.text[start] == '$' || (cell.text[start] & 0x80)))
        start++;
    start += start < cell.length && cell.text[start] == '-';
    for (end = start; end < cell.length && strchr("0123456789.,", cell.text[end]);)
        end++;
    for (rest = end; rest < cell.length && (cell.text[rest] < '0' || cell.text[rest] > '9');)
        rest++;
    return start <= LONGEST_SYMBOL && end > start && cell.text[start] >= '0' &&
           rest == cell.length && rest - end <= LONGEST_UNIT;
}

/* The first row tells features from labels. Features named f1, f2, ... go in that order. */
static opsdp_status choose_columns(feature_file *file, opsdp_error *error)
{
    csv_reader *reader = file->reader;
    file->first_line = reader->line;
    file->features = NEW(&file->memory, feature_column, reader->columns);
    file->labels = NEW(&file->memory, size_t, reader->columns);
    TRY(arena_status(&file->memory, error));
    size_t width = 0;
    bool numbered = true;
    for (size_t place = 0; place < reader->columns; place++) {
        if (!is_candidate(file, place))
            continue;
        double value;
        int64_t number = feature_number(reader->names[place]);
        if (number < 0 && !read_feature(reader, place, &value)) {
            if (!file->by_idstate && has_unit(reader->cells[place])) {
                csv_describe_cell(reader, place, "a number without a unit; or remove the column",
                                  error);
                error_prefix(error, "line %" PRId64, reader->line);
                return OPSDP_BAD_INPUT;
            }
            csv_cell cell = reader->cells[place];
            if (has_unit(cell))
                buffer_printf(&file->warnings,
                              "the feature file's column %s is not used, since it holds %s; for "
                              "a feature, save numbers without a unit\n",
                              show_name(reader->names[place], strlen(reader->names[place])).text,
                              show_name(cell.text, cell.length).text);
            file->labels[file->label_count++] = place;
            continue;
        }
        file->features[width++] = (feature_column){place, number};
        numbered &= number >= 0;
    }
    if (width == 0)
        return BAD_INPUT(error, "line %" PRId64 ": no column besides the ids holds a number",
                         reader->line);
    if (numbered)
        qsort(file->features, width, sizeof *file->features, compare_columns);
    TRY(feature_table_create(file->mdp->states, file->mdp->actions, file->places[ACTION] < 0,
                             (int64_t)width, &file->table, error));
    feature_table *table = file->table;
    int64_t rows = table->states * table->rows;
    file->lines = NEW(&file->memory, int64_t, rows);
    file->values = NEW(&file->memory, double, width);
    table->names = NEW(&table->memory, char *, width);
    for (size_t i = 0; table->names && i < width; i++) {
        const char *name = reader->names[file->features[i].place];
        table->names[i] = text_copy(&table->memory, name, strlen(name));
    }
    TRY(arena_status(&file->memory, error));
    return arena_status(&table->memory, error);
}

static opsdp_status read_values(feature_file *file, opsdp_error *error)
{
    csv_reader *reader = file->reader;
    for (int32_t i = 0; i < file->table->width; i++) {
        size_t place = file->features[i].place;
        if (!read_feature(reader, place, &file->values[i]) || !isfinite(file->values[i])) {
            csv_describe_cell(reader, place, "a finite number", error);
            return OPSDP_BAD_INPUT;
        }
        file->values[i] += 0.0; /* no negative zero */
    }
    for (size_t i = 0; i < file->label_count; i++) {
        double value;
        if (csv_number(reader, file->labels[i], &value))
            return BAD_INPUT(error,
                             "%.60s is a number here but not on line %" PRId64
                             "; a feature needs a number in every row",
                             reader->names[file->labels[i]], file->first_line);
    }
    return OPSDP_OK;
}

/* The table's row for these ids, or -1 if the MDP has no use for them. */
static int64_t find_row(const feature_file *file, const int64_t *ids)
{
    const finite_mdp *mdp = file->mdp;
    int32_t state = finite_find_id(mdp->state_ids, mdp->states, ids[STATE]);
    if (state < 0 || !finite_is_live(mdp, state))
        return -1;
    if (file->table->per_action)
        return state;
    int32_t action = finite_find_id(mdp->action_ids, mdp->actions, ids[ACTION]);
    return finite_pair(mdp, state, action) < 0 ? -1 : (int64_t)state * mdp->actions + action;
}

static opsdp_status store_values(feature_file *file, int64_t row, opsdp_error *error)
{
    if (row < 0)
        return OPSDP_OK;
    double *stored = file->table->values + row * file->table->width;
    for (int32_t i = 0; i < file->table->width; i++) {
        if (file->lines[row] && stored[i] != file->values[i])
            return BAD_INPUT(error, "line %" PRId64 " already gave it other features",
                             file->lines[row]);
        stored[i] = file->values[i];
    }
    file->lines[row] = file->reader->line;
    return OPSDP_OK;
}

static void name_row(const feature_file *file, const shown_label *shown, opsdp_error *error)
{
    if (file->table->per_action)
        error_prefix(error, "state %s", shown[STATE].text);
    else
        error_prefix(error, "state %s, action %s", shown[STATE].text, shown[ACTION].text);
}

static opsdp_status read_row(feature_file *file, opsdp_error *error)
{
    csv_reader *reader = file->reader;
    int64_t ids[ID_COLUMNS] = {0};
    for (int i = 0; i < ID_COLUMNS; i++)
        if (file->places[i] >= 0)
            TRY(labels_look_up(&file->names[i], reader, file->places[i], &ids[i], error));
    if (read_values(file, error) == OPSDP_OK &&
        store_values(file, find_row(file, ids), error) == OPSDP_OK)
        return OPSDP_OK;
    shown_label shown[ID_COLUMNS] = {0};
    for (int i = 0; i < ID_COLUMNS && file->places[i] >= 0; i++) {
        csv_cell cell = reader->cells[file->places[i]];
        shown[i] =
            file->names[i].count ? show_name(cell.text, cell.length) : show_label(NULL, ids[i]);
    }
    name_row(file, shown, error);
    error_prefix(error, "line %" PRId64, reader->line);
    return OPSDP_BAD_INPUT;
}

static opsdp_status check_complete(const feature_file *file, opsdp_error *error)
{
    const finite_mdp *mdp = file->mdp;
    for (int32_t state = 0; state < mdp->states; state++) {
        if (mdp->first_step[state] < 0)
            continue;
        for (int64_t pair = mdp->first_pair[state]; pair < mdp->first_pair[state + 1]; pair++) {
            int64_t ids[] = {mdp->state_ids[state], mdp->action_ids[mdp->pair_action[pair]]};
            if (file->lines[find_row(file, ids)])
                continue;
            error_write(error, "no row gives its features, and it can be reached at step %d",
                        mdp->first_step[state]);
            shown_label shown[] = {finite_show_state(mdp, state),
                                   finite_show_action(mdp, mdp->pair_action[pair])};
            name_row(file, shown, error);
            return OPSDP_BAD_INPUT;
        }
    }
    return OPSDP_OK;
}

static opsdp_status read_header(feature_file *file, opsdp_error *error)
{
    static const char *const states = "idstate|state|stateid|statename";
    csv_reader *reader = file->reader;
    const finite_mdp *mdp = file->mdp;
    TRY(csv_read_header(reader, &states, 1, 1, file->places, error));
    file->by_idstate = csv_which_name(reader->cells[file->places[STATE]], states) == 0;
    /* Beside idstate, a column of numbers called "action" is a feature like any other. */
    bool plain = file->by_idstate && !mdp->action_names;
    TRY(csv_find_column(reader, plain ? "idaction" : "idaction|action|actionid|actionname",
                        &file->places[ACTION], error));
    TRY(name_set_fill(&file->names[STATE], mdp->state_names, mdp->state_names ? mdp->states : 0,
                      "state", error));
    return name_set_fill(&file->names[ACTION], mdp->action_names,
                         mdp->action_names ? mdp->actions : 0, "action", error);
}

static opsdp_status read_rows(feature_file *file, opsdp_error *error)
{
    bool found;
    TRY(read_header(file, error));
    TRY(csv_next_row(file->reader, &found, error));
    if (!found)
        return BAD_INPUT(error, "there are no rows of features");
    TRY(choose_columns(file, error));
    while (found) {
        TRY(read_row(file, error));
        TRY(csv_next_row(file->reader, &found, error));
    }
    TRY(csv_check_marks(file->reader, error));
    return check_complete(file, error);
}

/* After those about the MDP's own file. */
static opsdp_status keep_warnings(const buffer *warnings, finite_mdp *mdp, opsdp_error *error)
{
    TRY(buffer_status(warnings, error));
    if (warnings->size == 0)
        return OPSDP_OK;
    SCRATCH_BUFFER(all);
    buffer_printf(&all, "%s%s", mdp->warnings ? mdp->warnings : "", warnings->data);
    TRY(buffer_status(&all, error));
    mdp->warnings = text_copy(&mdp->memory, all.data, all.size);
    return arena_status(&mdp->memory, error);
}

static opsdp_status read_table(csv_reader *reader, finite_mdp *mdp, opsdp_error *error)
{
    feature_file file = {.reader = reader, .mdp = mdp};
    opsdp_status status = read_rows(&file, error);
    if (status == OPSDP_OK)
        status = keep_warnings(&file.warnings, mdp, error);
    buffer_free(&file.warnings);
    arena_free(&file.memory);
    for (int i = 0; i < ID_COLUMNS; i++)
        name_set_free(&file.names[i]);
    feature_table_release(status == OPSDP_OK ? mdp->features : file.table);
    if (status == OPSDP_OK)
        mdp->features = file.table;
    return status;
}

opsdp_status features_read(const char *path, finite_mdp *mdp, opsdp_error *error)
{
    if (strcmp(path, "one-hot") == 0 && access(path, F_OK) != 0) {
        feature_table_release(mdp->features);
        mdp->features = NULL;
        return OPSDP_OK;
    }
    SCRATCH_CSV(reader);
    opsdp_status status = text_open(&reader.input, path, error);
    if (status == OPSDP_OK)
        status = read_table(&reader, mdp, error);
    if (status != OPSDP_OK)
        error_prefix(error, "%s", path);
    return status;
}

opsdp_status features_parse(const void *bytes, size_t size, finite_mdp *mdp, opsdp_error *error)
{
    SCRATCH_CSV(reader);
    text_open_bytes(&reader.input, bytes, size);
    return read_table(&reader, mdp, error);
}
