#include "estimate/basis.h"

#include <stdlib.h>

#include "core/hash.h"
#include "core/statistics.h"

enum {
    TERM_INPUTS = 3,
    MOST_KEY_SHAPES = 4,
    ANY_KEY = -1
};

typedef enum term_kind {
    LINEAR,
    HINGE, /* the sum where it is positive */
    CODE,  /* 1 where the first input's entry is `offset` */
    GAP    /* 1 where that entry is missing */
} term_kind;

/* A function of a weighted sum of columns. The column past the last is the step. */
typedef struct basis_term {
    term_kind kind;
    int32_t key; /* it is 0 for any other */
    double offset;
    int32_t input[TERM_INPUTS];
    double weight[TERM_INPUTS];
} basis_term;

double basis_entry(const basis *features, int64_t row, int32_t column)
{
    const trial_log *data = features->test->data;
    const double *given = feature_given(&data->world->features, trial_observation(data, row));
    double entry = layout_entry(&features->layout, given, features->column[column].entry);
    return entry == OPSDP_MISSING ? NAN : entry;
}

static double standardised(const basis_column *column, double entry)
{
    return isnan(entry)
               ? 0
               : (MAX(column->low, MIN(entry, column->high)) - column->center) * column->scale;
}

static int by_value(const void *left, const void *right)
{
    double a = *(const double *)left, b = *(const double *)right;
    return (a > b) - (a < b);
}

/* False if the entry does not vary. `sample` is room for QUANTILE_SAMPLE values. */
static bool read_column(arena *owner, basis *features, double *sample)
{
    const trial_log *data = features->test->data;
    basis_column *column = &features->column[features->columns];
    random_stream random = random_open(0, RANDOM_FEATURES, 0);
    int64_t count = 0;
    for (int64_t i = 0; i < MIN(data->rows, QUANTILE_SAMPLE); i++) {
        int64_t row = data->rows > QUANTILE_SAMPLE ? random_below(&random, data->rows) : i;
        row -= data->row[row].over;
        sample[count] = basis_entry(features, row, features->columns);
        column->has_gaps |= isnan(sample[count]);
        count += !isnan(sample[count]);
    }
    if (count == 0)
        return false;
    qsort(sample, (size_t)count, sizeof *sample, by_value);
    double low = sample[count / 20], high = sample[count - 1 - count / 20];
    column->low = high > low ? low - FENCE * (high - low) : sample[count / 200];
    column->high = high > low ? high + FENCE * (high - low) : sample[count - 1 - count / 200];
    moments clipped = {0};
    for (int64_t i = 0; i < count; i++)
        moments_add(&clipped, MAX(column->low, MIN(sample[i], column->high)));
    column->center = clipped.mean;
    column->scale = clipped.squares > 0 ? 1 / sqrt(clipped.squares / clipped.count) : 0;
    for (int64_t bin = 0; bin < SUPPORT_BINS - 1; bin++) {
        double cut = sample[(bin + 1) * count / SUPPORT_BINS];
        if (column->cuts == 0 || cut > column->cut[column->cuts - 1])
            column->cut[column->cuts++] = cut;
    }
    column->code = column->categorical ? NEW(owner, double, count / 2 + 1) : NULL;
    for (int64_t i = 1; column->code && i < count; i++)
        if (sample[i] == sample[i - 1] && (i == 1 || sample[i - 2] != sample[i]))
            column->code[column->codes++] = sample[i];
    return column->scale > 0 || column->has_gaps;
}

static opsdp_status read_columns(arena *owner, basis *features, opsdp_error *error)
{
    const environment *world = features->test->data->world;
    const feature_spec *spec = &world->features;
    const opsdp_simulator *shape = &world->simulator;
    bool digits = spec->states > 0 && !spec->table;
    int32_t count = digits        ? shape->entry_count
                    : spec->table ? spec->table->rows * spec->table->width
                                  : (int32_t)feature_observation_size(spec);
    features->layout = layout_create(owner, count, digits);
    features->column = NEW(owner, basis_column, MIN(count, MOST_COLUMNS) + 1);
    double *sample = NEW(owner, double, QUANTILE_SAMPLE);
    TRY(arena_status(owner, error));
    for (int32_t i = 0; digits && i < count; i++)
        features->layout.radices[i] = shape->entries[i].values;
    if (digits)
        layout_set_strides(&features->layout);
    for (int32_t entry = 0; entry < count; entry++) {
        features->column[features->columns] = (basis_column){
            entry, .categorical = shape->entry_count == count && shape->entries[entry].categorical};
        if (read_column(owner, features, sample))
            ++*(features->columns < MOST_COLUMNS ? &features->columns : &features->unread);
    }
    return arena_status(owner, error);
}

typedef struct key_count {
    int32_t key, matches;
} key_count;

static int by_falling_matches(const void *left, const void *right)
{
    const key_count *a = left, *b = right;
    return a->matches != b->matches ? b->matches - a->matches : a->key - b->key;
}

/* Gives each row the number of its key, in order of arrival, and counts those in `keys`. */
static opsdp_status number_keys(basis *features, bool by_state, opsdp_error *error)
{
    const trial *test = features->test;
    const trial_log *data = test->data;
    bool by_action = test->actions && data->world->parts.count == 0;
    __attribute__((cleanup(key_set_free))) key_set keys = {.key_size = 2 * sizeof(int64_t)};
    for (int64_t row = 0; row < data->rows; row++) {
        if (data->row[row].over)
            continue;
        int64_t key[2] = {by_state ? (int64_t)*trial_observation(data, row) : 0,
                          by_action ? (int64_t)test->actions[row] : 0};
        features->key[row] = key_set_add(&keys, key);
        if (features->key[row] < 0)
            return NO_MEMORY(error);
    }
    features->keys = keys.count;
    return OPSDP_OK;
}

/* Only the `most` keys with the most matches keep a number. In a table the others have nothing else
 * to go by, and so are lacking. */
static opsdp_status rank_keys(basis *features, trial *test, int32_t most, bool table,
                              opsdp_error *error)
{
    const trial_log *data = test->data;
    SCRATCH(scratch);
    key_count *counts = NEW(&scratch, key_count, features->keys);
    int32_t *rank = NEW(&scratch, int32_t, features->keys), matched = 0;
    TRY(arena_status(&scratch, error));
    for (int64_t row = 0; row < data->rows; row++)
        counts[features->key[row]].matches += test->matched[row];
    for (int32_t key = 0; key < features->keys; key++) {
        counts[key].key = key;
        matched += counts[key].matches > 0;
    }
    qsort(counts, (size_t)features->keys, sizeof *counts, by_falling_matches);
    for (int32_t place = 0; place < features->keys; place++)
        rank[counts[place].key] = place;
    features->keys = MIN(matched, most);
    for (int64_t row = 0; row < data->rows; row++) {
        int32_t place = rank[features->key[row]];
        features->key[row] = place < features->keys ? place : -1;
        test->lacking[row] = !data->row[row].over && place >= (table ? features->keys : matched);
    }
    return OPSDP_OK;
}

static void add_term(basis *features, term_kind kind, int32_t key, int32_t column, double offset)
{
    features->term[features->terms++] = (basis_term){kind, key, offset, {column}, {1}};
}

/* Each entry alone: a slope or its codes, then slopes for the commonest actions, and then bends. */
static void add_main_terms(basis *features, int32_t room)
{
    for (int32_t j = 0; j < features->columns; j++) {
        add_term(features, LINEAR, ANY_KEY, j, 0);
        if (features->column[j].has_gaps)
            add_term(features, GAP, ANY_KEY, j, 0);
    }
    for (int32_t j = 0; j < features->columns; j++) {
        const basis_column *column = &features->column[j];
        for (int32_t k = 0; k < column->codes; k++)
            if (features->terms < MOST_TERMS)
                add_term(features, CODE, ANY_KEY, j, column->code[k]);
            else
                features->unread++;
    }
    int32_t share = MAX(0, room - features->terms) / (3 * MAX(1, features->columns));
    for (int32_t j = 0; j < features->columns; j++) {
        const basis_column *column = &features->column[j];
        for (int32_t key = 1; key < MIN(features->keys, 1 + share); key++)
            add_term(features, LINEAR, key, j, 0);
        int32_t knots = column->categorical ? 0 : MIN(MIN(share, MOST_KNOTS), column->cuts - 2);
        for (int32_t k = 1; k <= knots; k++)
            add_term(features, HINGE, ANY_KEY, j,
                     -standardised(column, column->cut[k * (column->cuts - 1) / (knots + 1)]));
    }
}

/* Bends along random mixtures of a few entries and the step, some for one action alone. */
static void add_random_terms(basis *features, int32_t count)
{
    random_stream random = random_open(0, RANDOM_FEATURES, 1);
    int32_t inputs = features->columns + (features->time_knots > 0);
    for (int32_t k = 0; k < count; k++) {
        basis_term *term = &features->term[features->terms++];
        bool gated = features->keys > 1 && k % 3 == 2;
        double first = pow(random_uniform(&random), 2); /* common keys are drawn more often */
        *term = (basis_term){HINGE, gated ? (int32_t)(first * features->keys) : ANY_KEY,
                             .offset = 2 * random_uniform(&random) - 1};
        for (int i = 0; i < TERM_INPUTS; i++) {
            term->input[i] = (int32_t)random_below(&random, inputs);
            term->weight[i] = random_normal(&random) / sqrt(TERM_INPUTS);
        }
    }
}

static opsdp_status choose_terms(arena *owner, basis *features, int32_t room, opsdp_error *error)
{
    features->term = NEW(owner, basis_term, 2 * features->columns + MOST_TERMS);
    TRY(arena_status(owner, error));
    add_main_terms(features, room);
    int32_t inputs = features->columns + (features->time_knots > 0);
    int32_t random = MAX(0, MIN(room - features->terms, TERMS_FOR_ENTRY * inputs));
    add_random_terms(features, random);
    features->size += features->terms;
    features->coarse = features->size - random / 2;
    return OPSDP_OK;
}

opsdp_status basis_open(arena *owner, trial *test, basis *made, opsdp_error *error)
{
    const trial_log *data = test->data;
    const environment *world = data->world;
    *made = (basis){test, .key = NEW(owner, int32_t, data->rows), .key_shapes = 1};
    TRY(arena_status(owner, error));
    int32_t room = (int32_t)(test->matches / STEPS_FOR_TERM);
    bool table = world->features.states > 0;
    TRY(number_keys(made, table, error));
    /* States that are too rare for a table are read by their entries, if they have any. */
    if (table && made->keys > MIN(2 * room, MOST_TABLE_TERMS) &&
        (world->features.table || world->simulator.entry_count > 1)) {
        table = false;
        TRY(number_keys(made, table, error));
    }
    TRY(rank_keys(made, test, table ? MOST_TABLE_TERMS : MOST_ACTION_KEYS, table, error));

    bool timed = data->horizon > 1 && data->longest > 1;
    made->levels = 1 + timed;
    made->time_knots = timed ? MAX(2, MIN(MIN(data->longest, MOST_TIME_KNOTS), room / 3)) : 0;
    made->distances = test->actions ? 2 * world->parts.count : 0;
    if (table && timed)
        made->key_shapes = MAX(1, MIN(MOST_KEY_SHAPES, MOST_TABLE_TERMS / MAX(1, made->keys)));
    made->size = made->levels + made->distances + made->time_knots + made->keys * made->key_shapes;
    made->coarse = made->size - (made->key_shapes > 1 ? made->keys : 0);
    if (table)
        return OPSDP_OK;
    TRY(read_columns(owner, made, error));
    return choose_terms(owner, made, MIN(room, MOST_TERMS) - made->size, error);
}

static void put(feature_list *list, int32_t index, double value)
{
    list->index[list->count] = index;
    list->value[list->count] = value;
    list->count += value != 0;
}

static void put_terms(const basis *features, int64_t row, double time, feature_list *list)
{
    double entries[MOST_COLUMNS + 1], inputs[MOST_COLUMNS + 1];
    for (int32_t j = 0; j < features->columns; j++) {
        entries[j] = basis_entry(features, row, j);
        inputs[j] = standardised(&features->column[j], entries[j]);
    }
    entries[features->columns] = inputs[features->columns] = sqrt(12) * (time - 0.5);
    for (int32_t k = 0; k < features->terms; k++) {
        const basis_term *term = &features->term[k];
        if (term->key != ANY_KEY && term->key != features->key[row])
            continue;
        double sum = term->offset, entry = entries[*term->input];
        for (int i = 0; i < TERM_INPUTS; i++)
            sum += term->weight[i] * inputs[term->input[i]];
        put(list, features->size - features->terms + k,
            term->kind == HINGE    ? MAX(sum, 0)
            : term->kind == LINEAR ? sum
            : term->kind == CODE   ? entry == term->offset
                                   : isnan(entry) != 0);
    }
}

void basis_row(const basis *features, int64_t row, bool as_logged, feature_list *list)
{
    const trial_log *data = features->test->data;
    int32_t step = data->row[row].step, at = features->levels;
    double time = features->time_knots > 0 ? fmin(1, step / (data->longest - 1.0)) : 0;
    list->count = 0;
    put(list, 0, 1);
    put(list, 1, time);
    for (int32_t part = 0; as_logged && part < features->distances / 2; part++) {
        double distance = trial_distance(features->test, row, part);
        put(list, at + 2 * part, distance);
        put(list, at + 2 * part + 1, distance * distance);
    }
    at += features->distances;
    if (features->time_knots > 0) {
        double place = time * (features->time_knots - 1);
        int32_t knot = MIN((int32_t)place, features->time_knots - 2);
        put(list, at + knot, 1 - (place - knot));
        put(list, at + knot + 1, place - knot);
    }
    at += features->time_knots;
    /* Values change fastest just before the horizon. */
    int32_t left = data->horizon - 1 - step;
    double shapes[MOST_KEY_SHAPES] = {1, time - 0.5, left == 0, fmax(0, 1 - left / 4.0)};
    for (int32_t k = 0; features->key[row] >= 0 && k < features->key_shapes; k++)
        put(list, at + k * features->keys + features->key[row], shapes[k]);
    if (features->terms > 0)
        put_terms(features, row, time, list);
}
