/* Checks on a column of names: that they are no numbers in disguise, and that none is a slip. */
#include <math.h>
#include <stdio.h>
#include <string.h>

#include "formats/episode_rows.h"
#include "mdp/slips.h"

enum {
    MOST_DOSES = 20,     /* so many whole amounts, such as 10mg and 20mg, may still be choices */
    MANY_NAMES = 100,    /* from here on, names that hardly repeat are no categories */
    USES_OF_A_NAME = 20, /* where names stand this often on average, one that stands once is odd */
    SHORT_UNIT = 4,
    LONGEST_UNIT = 16
};

static const char digits[] = "0123456789";

/* A column of names, and how each is used. */
typedef struct name_column {
    const opsdp_log *log;
    const opsdp_log_entry *entry;
    bool observed;  /* it is of the observation, and not of the action */
    int64_t *uses;  /* in all */
    int64_t *steps; /* at the start of a step */
    int64_t *lines; /* where it first stands */
    bool *ends;     /* an episode terminated in it */
    buffer *warnings;
} name_column;

static void count_uses(const name_column *column, const double *values, int32_t width)
{
    const opsdp_log *log = column->log;
    for (int64_t episode = 0, step = 0; episode < log->count; step += log->lengths[episode++]) {
        int32_t length = log->lengths[episode];
        for (int32_t i = 0; i < length + column->observed; i++, values += width) {
            if (isnan(*values))
                continue;
            int32_t name = (int32_t)*values;
            if (column->uses[name]++ == 0)
                column->lines[name] = log->lines[step + MIN(i, length - 1)];
            column->steps[name] += i < length;
            column->ends[name] |= i == length && log->endings[episode] != OPSDP_LOG_CUT_OFF;
        }
    }
}

/* Such as `line 3: state is "worn"`, to be used as cite(...).text. */
typedef struct citation {
    char text[200];
} citation;

static citation cite(const name_column *column, int32_t name)
{
    citation made;
    snprintf(made.text, sizeof made.text, "%s: %.60s is %s",
             log_place(column->log, column->lines[name]).text, column->entry->heading,
             show_label(column->entry->names, name).text);
    return made;
}

/* The bytes of the currency's symbol or code at the start of a text, or 0. */
static size_t currency_length(const char *text)
{
    const unsigned char *bytes = (const unsigned char *)text;
    size_t capitals = strspn(text, "ABCDEFGHIJKLMNOPQRSTUVWXYZ");
    if (capitals <= 2 && text[capitals] == '$')
        return capitals + 1;
    if (bytes[0] == 0xc2 && bytes[1] >= 0xa2 && bytes[1] <= 0xa5)
        return 2;
    if (bytes[0] == 0xe2 && bytes[1] == 0x82 && bytes[2] >= 0xa0)
        return 3;
    static const char *const codes[] = {"USD", "EUR", "GBP", "CHF", "JPY", "CNY",
                                        "INR", "CAD", "AUD", "BRL", "SEK", "NOK",
                                        "DKK", "PLN", "Rs.", "Rs",  "kr"};
    for (size_t i = 0; i < sizeof codes / sizeof *codes; i++)
        if (strncmp(text, codes[i], strlen(codes[i])) == 0)
            return strlen(codes[i]);
    return 0;
}

/* Past any signs, spaces and currencies. */
static const char *skip_symbols(const char *text, bool *money)
{
    for (;;) {
        size_t currency = currency_length(text);
        size_t length = currency                                ? currency
                        : strncmp(text, "\xe2\x88\x92", 3) == 0 ? 3
                        : strncmp(text, "\xc2\xa0", 2) == 0     ? 2
                                                                : strspn(text, "+-(~ ");
        *money |= currency > 0;
        if (length == 0)
            return text;
        text += length;
    }
}

/* What a name such as $12.34, 20.5 C or 0.1 0.2 is made of. */
typedef struct quantity {
    int numbers; /* 0 if it is no quantity */
    bool fraction, money;
    const char *unit;
} quantity;

/* Past one number, or NULL if there is none. A comma counts only where `comma` is its decimal mark.
 */
static const char *skip_number(const char *text, bool comma, quantity *found)
{
    const char *at = text + strspn(text, digits);
    if ((*at == '.' || (comma && *at == ',')) && strspn(at + 1, digits) > 0) {
        at += 1 + strspn(at + 1, digits);
        found->fraction = true;
    }
    if (at == text)
        return NULL;
    if ((*at | 0x20) == 'e' && (at[1] == '-' || at[1] == '+') && strspn(at + 2, digits) > 0) {
        at += 2 + strspn(at + 2, digits);
        found->fraction = true;
    }
    found->fraction |= at[0] == '.' && !at[1];
    return at + (at[0] == '.' && (at[1] == ' ' || !at[1])); /* as NumPy prints 1.0 */
}

/* As in "20,5 C" and "0,1 0,2", but not in "3,4" or "3,4,north". */
static bool has_decimal_commas(const char *name)
{
    for (const char *comma = name; (comma = strchr(comma, ',')); comma++)
        if (comma[1 + strcspn(comma + 1, ", ")] == ',')
            return false;
    return !name_is_tuple(name, strlen(name)) && !strchr(name, '.');
}

static quantity quantity_of(const char *name)
{
    quantity found = {0};
    bool comma = has_decimal_commas(name);
    const char *at = skip_symbols(name, &found.money);
    for (const char *end; (end = skip_number(at, comma, &found));) {
        found.numbers++;
        found.unit = end;
        size_t gap = strspn(end, ",;|' \t\n");
        at = end + gap + (gap > 0 && end[gap] == '-');
        if (gap == 0)
            break;
    }
    if (found.numbers == 0)
        return found;
    skip_symbols(found.unit, &found.money);
    const char *digit = strpbrk(found.unit, digits);
    bool power = digit && !digit[1] && found.fraction && *found.unit == ' '; /* as in 9.8 m/s2 */
    return strlen(found.unit) > LONGEST_UNIT || (digit && !power) ? (quantity){0} : found;
}

/* As names, measurements would lose their order, and a policy would know only those in the log. */
static opsdp_status check_quantities(const name_column *column, opsdp_error *error)
{
    const opsdp_log_entry *entry = column->entry;
    int32_t quantities = 0, alike = 0, shown = -1, measured = -1;
    const char *unit = NULL, *first_unit = NULL;
    for (int32_t name = 0; name < entry->name_count; name++) {
        quantity own = quantity_of(entry->names[name]);
        if (own.numbers == 0)
            continue;
        /* Long words that differ, as in "1.5 Turbo" and "2.0 Diesel", are no units. */
        first_unit = first_unit ? first_unit : own.unit;
        quantities += strlen(own.unit) <= SHORT_UNIT || strcmp(own.unit, first_unit) == 0;
        if (measured < 0 && (own.fraction || own.money))
            measured = name;
        if (!unit && own.numbers == 1 && *own.unit && *own.unit != ',')
            unit = own.unit, shown = name;
        alike += unit && strcmp(unit, own.unit) == 0;
    }
    bool many = entry->name_count > MOST_DOSES;
    if (measured >= 0 && 2 * quantities > entry->name_count && (column->observed || many))
        shown = measured;
    else if (!many || 2 * alike <= entry->name_count)
        return OPSDP_OK;
    return BAD_INPUT(error,
                     "%s, which looks like a measurement; save numbers without a unit or currency, "
                     "and several in brackets, as [0.1 0.2]. If these are names, begin them with a "
                     "letter",
                     cite(column, shown).text);
}

/* Names such as "1,10", which elsewhere would be decimals. */
static opsdp_status check_commas(const name_column *column, bool comma_is_decimal,
                                 opsdp_error *error)
{
    const opsdp_log_entry *entry = column->entry;
    int32_t decimal = comma_is_decimal ? 0 : -1, grouped = 0;
    for (int32_t name = 0; name < entry->name_count; name++) {
        const char *text = entry->names[name], *comma = strchr(text, ',');
        if (!comma || !name_is_tuple(text, strlen(text)) ||
            strspn(comma + 1, digits) != strlen(comma + 1))
            return OPSDP_OK;
        if ((comma[1] == '0' && comma[2]) || strncmp(text, "-0,", 3) == 0)
            decimal = name;
        grouped += strlen(comma + 1) == 3;
    }
    if (decimal >= 0 || grouped == entry->name_count)
        return BAD_INPUT(error,
                         "%s, which may be a name or a number; save numbers with a decimal point "
                         "and no thousands separator, or a pair in brackets, as [1, 10]",
                         cite(column, MAX(decimal, 0)).text);
    buffer_printf(column->warnings, "%s, which is read as a name, and not as a decimal\n",
                  cite(column, 0).text);
    return OPSDP_OK;
}

/* Such as dates, "T=20.5", or vectors of whole numbers with no brackets. */
static opsdp_status check_repeats(const name_column *column, opsdp_error *error)
{
    const opsdp_log_entry *entry = column->entry;
    const char *first = entry->names[0], *digit = strpbrk(first, digits);
    bool numeric = digit && (digit <= first + 1 || digit[strspn(digit, digits)] == '.');
    if (!numeric || entry->name_count < MANY_NAMES ||
        2 * (int64_t)entry->name_count <= column->log->steps)
        return OPSDP_OK;
    if (entry->name_count >= 10 * MANY_NAMES && quantity_of(first).numbers > 1)
        return BAD_INPUT(error,
                         "%s, one of %d such names; put a list of numbers in brackets, as [1 2]",
                         cite(column, 0).text, entry->name_count);
    buffer_printf(column->warnings,
                  "%s, which is read as one of %d names, and most of those hardly repeat\n",
                  cite(column, 0).text, entry->name_count);
    return OPSDP_OK;
}

/* For each name, the first that differs from it only in case or spacing, or with `markup` also in
 * tags, colours or width. */
static opsdp_status find_alike(const opsdp_log_entry *entry, bool markup, int32_t *alike,
                               opsdp_error *error)
{
    SCRATCH(scratch);
    SCRATCH_NAMES(folds);
    SCRATCH_BUFFER(folded);
    int32_t *firsts = NEW(&scratch, int32_t, entry->name_count);
    TRY(arena_status(&scratch, error));
    for (int32_t own = 0; own < entry->name_count; own++) {
        csv_cell name = {entry->names[own], strlen(entry->names[own])};
        folded.size = 0;
        if (markup)
            slips_fold(name.text, &folded);
        else
            append_folded(&folded, name, true);
        int32_t known = folds.count;
        int32_t fold = folded.failed ? -1 : name_set_add(&folds, folded.data, folded.size);
        if (fold < 0)
            return NO_MEMORY(error);
        if (fold == known)
            firsts[fold] = own;
        bool apart = name_is_tuple(name.text, name.length) || (markup && folded.size == 0);
        alike[own] = apart ? own : firsts[fold];
    }
    return OPSDP_OK;
}

/* A name that stands once, and differs from another only in case or spacing, is surely a slip. What
 * looks like markup may be meant, as in move<left>. */
static opsdp_status check_spellings(const name_column *column, opsdp_error *error)
{
    const opsdp_log_entry *entry = column->entry;
    const int64_t *uses = column->uses;
    SCRATCH(scratch);
    int32_t *spelt = NEW(&scratch, int32_t, entry->name_count), doubts = 0;
    int32_t *marked = NEW(&scratch, int32_t, entry->name_count);
    TRY(arena_status(&scratch, error));
    TRY(find_alike(entry, false, spelt, error));
    TRY(find_alike(entry, true, marked, error));
    for (int32_t own = 0; own < entry->name_count; own++) {
        int32_t other = spelt[own] != own ? spelt[own] : marked[own];
        if (other == own)
            continue;
        int32_t rare = uses[own] < uses[other] ? own : other, common = own + other - rare;
        if (other == spelt[own] && uses[rare] == 1 && uses[common] > 1)
            return BAD_INPUT(error, "%s here only, and elsewhere %s; spell them alike",
                             cite(column, rare).text, show_label(entry->names, common).text);
        if (doubts++ == 0)
            buffer_printf(column->warnings, "%s, which is read as another name than %s\n",
                          cite(column, rare).text, show_label(entry->names, common).text);
    }
    return OPSDP_OK;
}

/* A slip shows as a next state from which no step starts, or as a rare name among common ones. */
static opsdp_status check_slips(const name_column *column, opsdp_error *error)
{
    const opsdp_log_entry *entry = column->entry;
    SCRATCH(scratch);
    slip_role *roles = NEW(&scratch, slip_role, entry->name_count);
    int32_t *meant = NEW(&scratch, int32_t, entry->name_count);
    TRY(arena_status(&scratch, error));
    bool common = column->log->steps >= (int64_t)USES_OF_A_NAME * entry->name_count;
    for (int32_t name = 0; name < entry->name_count; name++) {
        int64_t uses = column->uses[name], steps = column->steps[name];
        bool odd = !column->ends[name] && (steps == 0 || (uses == 1 && common));
        roles[name] = odd ? SLIP_SUSPECT : steps > 0 ? SLIP_MODEL : SLIP_NEITHER;
    }
    TRY(slips_find(entry->names, roles, entry->name_count, meant, error));
    for (int32_t name = 0, shown = 0; name < entry->name_count && shown < MOST_SLIPS_SHOWN;
         name++) {
        if (meant[name] < 0)
            continue;
        buffer_printf(column->warnings, "%s, which may be a slip for %s\n", cite(column, name).text,
                      show_label(entry->names, meant[name]).text);
        shown++;
    }
    return OPSDP_OK;
}

opsdp_status rows_check_names(log_rows *all, const opsdp_log *log, const opsdp_log_part *part,
                              int32_t place, opsdp_error *error)
{
    SCRATCH(scratch);
    int32_t count = part->entries[place].name_count;
    name_column column = {log,
                          &part->entries[place],
                          part == &log->observations,
                          NEW(&scratch, int64_t, count),
                          NEW(&scratch, int64_t, count),
                          NEW(&scratch, int64_t, count),
                          NEW(&scratch, bool, count),
                          &all->warnings};
    TRY(arena_status(&scratch, error));
    count_uses(&column, part->values + place, part->width);
    TRY(check_quantities(&column, error));
    TRY(check_commas(&column, all->comma_is_decimal, error));
    TRY(check_repeats(&column, error));
    TRY(check_spellings(&column, error));
    return check_slips(&column, error);
}
