#include "formats/labels.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#include "mdp/number.h"
#include "mdp/slips.h"

#define END_NAME "(end)"

enum {
    NOT_AN_ID = -1,
    NEXT_FREE_ID = -2
};

typedef struct label_facts {
    int64_t id; /* that the text spells, or one of the two above */
    int64_t line;
    int uses;
} label_facts;

/* The bytes of the mark between thousands at `text`, or 0. */
static size_t group_mark(const char *text, const char *end, char separator)
{
    const char *const marks[] = {separator == ';' ? "." : ",", " ", "\xc2\xa0", "\xe2\x80\xaf"};
    for (size_t i = 0; i < sizeof marks / sizeof *marks; i++)
        if ((size_t)(end - text) >= strlen(marks[i]) && !memcmp(text, marks[i], strlen(marks[i])))
            return strlen(marks[i]);
    return 0;
}

static size_t count_digits(const char *text, const char *end)
{
    size_t count = 0;
    while (text + count < end && text[count] >= '0' && text[count] <= '9')
        count++;
    return count;
}

/* The id that a text spells, such as 7, 7.0 or 1,200. A code such as 007 is a name. */
static int64_t spelled_id(csv_cell cell, char separator)
{
    const char *at = cell.text, *end = at + cell.length;
    size_t lead = count_digits(at, end), length = 0;
    if (lead == 0 || (lead > 1 && *at == '0') || cell.length > MAX_NUMBER_LENGTH)
        return NOT_AN_ID;
    char plain[MAX_NUMBER_LENGTH];
    for (bool grouped = lead <= 3 && *at != '0'; at < end; at++) {
        size_t mark = grouped ? group_mark(at, end, separator) : 0;
        if (mark > 0 && count_digits(at + mark, end) == 3)
            at += mark;
        grouped &= *at >= '0' && *at <= '9';
        plain[length++] = (char)(*at == ',' && separator != ',' ? '.' : *at);
    }
    int64_t id;
    return number_parse_id(plain, length, &id) ? id : NOT_AN_ID;
}

/* Such as #N/A, #REF! or #NAME?. */
static bool is_spreadsheet_error(csv_cell cell)
{
    return cell.text[0] == '#' &&
           csv_is_named(cell, "na|ref|name|value|div0|num|null|spill|calc") &&
           (strchr("!?", cell.text[cell.length - 1]) || memchr(cell.text, '/', cell.length));
}

static bool is_missing_value(const char *text)
{
    return csv_is_named((csv_cell){text, strlen(text)}, "na|nan|null");
}

/* The cell's text in UTF-8, which may lie in `scratch`. NULL if memory ran out. */
static csv_cell name_in(const csv_reader *reader, size_t column, arena *scratch)
{
    csv_cell cell = csv_text(reader, column);
    for (size_t i = 0; i < cell.length; i++) {
        if (cell.text[i] & 0x80) {
            char *copy = text_copy(scratch, cell.text, cell.length);
            if (copy)
                name_compose(copy);
            return (csv_cell){copy, copy ? strlen(copy) : 0};
        }
    }
    return cell;
}

static opsdp_status refuse_cell(const csv_reader *reader, size_t column, const char *wanted,
                                opsdp_error *error)
{
    csv_describe_cell(reader, column, wanted, error);
    error_prefix(error, "line %" PRId64, reader->line);
    return OPSDP_BAD_INPUT;
}

/* Gives a text its provisional id, and its facts if it is new. */
static opsdp_status intern(label_set *labels, csv_cell text, label_facts facts, int64_t *id,
                           opsdp_error *error)
{
    int32_t known = labels->texts.count;
    if (!RESERVE(labels->facts, labels->capacity, known + 1) ||
        (*id = name_set_add(&labels->texts, text.text, text.length)) < 0)
        return NO_MEMORY(error);
    if (*id == known)
        labels->facts[known] = facts;
    return OPSDP_OK;
}

static opsdp_status read_id(csv_reader *reader, size_t column, int64_t *id, opsdp_error *error)
{
    if (csv_id(reader, column, id, error) == OPSDP_OK)
        return OPSDP_OK;
    return refuse_cell(reader, column,
                       "an id: a whole number from 0 to 2^63 - 1, in digits; to mix names and "
                       "numbers, call the columns state, action and next_state",
                       error);
}

opsdp_status labels_read(label_set *labels, csv_reader *reader, size_t column, int64_t *id,
                         opsdp_error *error)
{
    if (labels->direct)
        return read_id(reader, column, id, error);
    SCRATCH(scratch);
    csv_cell name = name_in(reader, column, &scratch);
    TRY(arena_status(&scratch, error));
    if ((*id = name_set_find(&labels->texts, name.text, name.length)) >= 0)
        return OPSDP_OK;
    if (name.length == 0 || is_spreadsheet_error(name))
        return refuse_cell(reader, column, "an id or a name", error);
    if (name.length > MAX_NAME_BYTES)
        return BAD_INPUT(error,
                         "line %" PRId64 ": the %s's name has %zu bytes, past the limit of %d",
                         reader->line, labels->role, name.length, MAX_NAME_BYTES);
    double number;
    if (labels->unmixed && labels->texts.count == 0 && csv_number(reader, column, &number)) {
        labels->direct = true;
        return read_id(reader, column, id, error);
    }
    label_facts facts = {spelled_id(name, reader->separator), reader->line, 0};
    if (labels->unmixed && facts.id >= 0)
        return BAD_INPUT(
            error,
            "line %" PRId64 ": the %s %s is not an id, but line %" PRId64 " has one; to "
            "mix names and numbers, call the columns state, action and next_state",
            labels->facts[0].line, labels->role, labels_show(labels, 0).text, reader->line);
    return intern(labels, name, facts, id, error);
}

void labels_note(label_set *labels, int64_t id, int uses)
{
    if (!labels->direct)
        labels->facts[id].uses |= uses;
}

opsdp_status labels_end(label_set *labels, int64_t *id, opsdp_error *error)
{
    TRY(intern(labels, (csv_cell){END_NAME, strlen(END_NAME)}, (label_facts){0}, id, error));
    labels->facts[*id].id = NEXT_FREE_ID;
    return OPSDP_OK;
}

shown_label labels_show(const label_set *labels, int64_t id)
{
    if (labels->direct || labels->facts[id].id >= 0)
        return show_label(NULL, labels->direct ? id : labels->facts[id].id);
    const char *name = name_set_at(&labels->texts, (int32_t)id);
    return show_name(name, strlen(name));
}

/* A slip in a name would make a new state that is never entered, or that ends the episode. */
static bool is_one_sided(const label_set *labels, int32_t number)
{
    int uses = labels->facts[number].uses;
    return uses == LABEL_LEFT || uses == LABEL_ENTERED;
}

static shown_label show_text(const label_set *labels, int32_t number)
{
    const char *name = name_set_at(&labels->texts, number);
    return show_name(name, strlen(name));
}

/* A state that is only left may be a row that was commented out, as in #worn,sell,... One that is
 * only entered may have had its rows taken for comments. */
static opsdp_status check_hashes(const label_set *labels, opsdp_error *error)
{
    bool entered = false;
    for (int32_t number = 0; number < labels->texts.count; number++)
        entered |= *name_set_at(&labels->texts, number) == '#' &&
                   (labels->facts[number].uses & LABEL_ENTERED);
    for (int32_t number = 0; number < labels->texts.count; number++) {
        const char *name = name_set_at(&labels->texts, number);
        int uses = labels->facts[number].uses;
        if (*name == '#' &&
            (uses == LABEL_LEFT ? !entered : uses == LABEL_ENTERED && name[1] == ' '))
            return BAD_INPUT(error,
                             "line %" PRId64 ": %s may be a state, or start a comment; begin a "
                             "comment with \"# \", or put the name in quotes and give the state a "
                             "row of probability 0",
                             labels->facts[number].line, show_text(labels, number).text);
    }
    return OPSDP_OK;
}

static opsdp_status check_spellings(const label_set *labels, opsdp_error *error)
{
    SCRATCH(scratch);
    SCRATCH_NAMES(folds);
    SCRATCH_BUFFER(folded);
    int32_t *firsts = NEW(&scratch, int32_t, labels->texts.count);
    TRY(arena_status(&scratch, error));
    for (int32_t number = 0; number < labels->texts.count; number++) {
        const char *name = name_set_at(&labels->texts, number);
        if (name_is_tuple(name, strlen(name))) /* "1 11" and "11 1" differ only in spacing */
            continue;
        slips_fold(name, &folded);
        int32_t known = folds.count;
        int32_t place = folded.failed ? -1 : name_set_add(&folds, folded.data, folded.size);
        if (place < 0)
            return NO_MEMORY(error);
        if (place == known || folded.size == 0)
            firsts[place] = number;
        int32_t first = firsts[place];
        if (first != number && (is_one_sided(labels, first) || is_one_sided(labels, number)))
            return BAD_INPUT(error,
                             "line %" PRId64 ": the state %s looks like %s of line %" PRId64
                             "; spell them alike or, if they differ, give each a row of "
                             "probability 0",
                             labels->facts[number].line, show_text(labels, number).text,
                             show_text(labels, first).text, labels->facts[first].line);
    }
    return OPSDP_OK;
}

static opsdp_status warn_of_slips(label_set *labels, opsdp_error *error)
{
    int32_t count = labels->texts.count;
    SCRATCH(scratch);
    const char **names = NEW(&scratch, const char *, count);
    slip_role *roles = NEW(&scratch, slip_role, count);
    int32_t *meant = NEW(&scratch, int32_t, count);
    TRY(arena_status(&scratch, error));
    for (int32_t number = 0; number < count; number++) {
        int uses = labels->facts[number].uses;
        names[number] = name_set_at(&labels->texts, number);
        roles[number] = uses == LABEL_ENTERED ? SLIP_SUSPECT
                        : uses & LABEL_LEFT   ? SLIP_MODEL
                                              : SLIP_NEITHER;
    }
    TRY(slips_find(names, roles, count, meant, error));
    for (int32_t number = 0, shown = 0; number < count && shown < MOST_SLIPS_SHOWN; number++) {
        if (meant[number] < 0)
            continue;
        buffer_printf(&labels->warnings,
                      "line %" PRId64
                      ": the next state %s has no rows, so it ends the episode, and "
                      "it may be a slip for %s. If it is meant, give it a row of probability 0\n",
                      labels->facts[number].line, show_text(labels, number).text,
                      show_text(labels, meant[number]).text);
        shown++;
    }
    return buffer_status(&labels->warnings, error);
}

static int compare_names(const void *left, const void *right)
{
    return name_compare(*(const char *const *)left, *(const char *const *)right);
}

/* Names are sorted, so that a policy still fits a file whose rows have been put in a new order. */
static opsdp_status rank_names(label_set *labels, opsdp_error *error)
{
    const name_set *texts = &labels->texts;
    const char **names = labels->names = NEW(&labels->memory, const char *, texts->count);
    TRY(arena_status(&labels->memory, error));
    for (int32_t number = 0; number < texts->count; number++)
        names[number] = name_set_at(texts, number);
    qsort(names, texts->count, sizeof *names, compare_names);
    for (int32_t rank = 0; rank < texts->count; rank++)
        labels->final_ids[name_set_find(texts, names[rank], strlen(names[rank]))] = rank;
    return OPSDP_OK;
}

opsdp_status labels_settle(label_set *labels, opsdp_error *error)
{
    if (labels->direct)
        return OPSDP_OK;
    int32_t count = labels->texts.count, names = 0, missing = -1;
    labels->final_ids = NEW(&labels->memory, int64_t, count);
    TRY(arena_status(&labels->memory, error));
    int64_t largest = -1;
    for (int32_t number = 0; number < count; number++) {
        label_facts facts = labels->facts[number];
        if (facts.id == NEXT_FREE_ID && (facts.uses & LABEL_LEFT))
            return BAD_INPUT(error,
                             "line %" PRId64 ": the name " END_NAME " is kept for the state "
                             "after an outcome that terminates",
                             facts.line);
        if (facts.id == NOT_AN_ID && is_missing_value(name_set_at(&labels->texts, number)))
            missing = missing < 0 ? number : missing;
        else
            names += facts.id == NOT_AN_ID;
        largest = MAX(largest, facts.id);
    }
    if (names == 0 && missing >= 0)
        return BAD_INPUT(error, "line %" PRId64 ": the %s is %s, which marks a missing value",
                         labels->facts[missing].line, labels->role,
                         show_text(labels, missing).text);
    if (names > 0) {
        TRY(check_hashes(labels, error));
        TRY(check_spellings(labels, error));
        TRY(warn_of_slips(labels, error));
        return rank_names(labels, error);
    }
    for (int32_t number = 0; number < count; number++) {
        int64_t id = labels->facts[number].id;
        if (id == NEXT_FREE_ID && __builtin_add_overflow(largest, 1, &id))
            return BAD_INPUT(error, "no id is left for the state after an outcome that terminates");
        labels->final_ids[number] = id;
    }
    return OPSDP_OK;
}

void labels_free(label_set *labels)
{
    name_set_free(&labels->texts);
    buffer_free(&labels->warnings);
    free(labels->facts);
    arena_free(&labels->memory);
}

opsdp_status labels_look_up(const name_set *names, csv_reader *reader, size_t column, int64_t *id,
                            opsdp_error *error)
{
    if (names->count == 0)
        return csv_id(reader, column, id, error);
    SCRATCH(scratch);
    csv_cell name = name_in(reader, column, &scratch);
    TRY(arena_status(&scratch, error));
    if (name.length == 0)
        return refuse_cell(reader, column, "a name", error);
    *id = name_set_find(names, name.text, name.length);
    return OPSDP_OK;
}
