/* Reads a subcommand's words against its table of flags, and prints its help from the same table.
 */
#include "command.h"

#include <errno.h>
#include <limits.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "core/memory.h"
#include "files.h"
#include "opsdp/embed.h"
#include "output.h"

enum {
    LONGEST_WORD = 64,
    LONGEST_USAGE = 256,
    TABLES = 2 /* a subcommand's own flags, and those of a SOURCE */
};

int slip_distance(const char *typed, const char *known)
{
    typed += strspn(typed, "-");
    known += strspn(known, "-");
    int rows = (int)strcspn(typed, "="), columns = (int)strlen(known);
    if (rows == 0 || rows >= LONGEST_WORD || columns >= LONGEST_WORD)
        return INT_MAX;
    if (MIN(rows, columns) >= 3 && strncmp(typed, known, (size_t)MIN(rows, columns)) == 0)
        return rows != columns;
    /* Edit distance, in which swapping two neighbours is one edit. */
    int cost[LONGEST_WORD][LONGEST_WORD] = {{0}};
    for (int i = 0; i <= rows; i++)
        for (int j = 0; j <= columns; j++) {
            if (i == 0 || j == 0) {
                cost[i][j] = i + j;
                continue;
            }
            int best = MIN(cost[i - 1][j], cost[i][j - 1]) + 1;
            best = MIN(best, cost[i - 1][j - 1] + (typed[i - 1] != known[j - 1]));
            if (i > 1 && j > 1 && typed[i - 1] == known[j - 2] && typed[i - 2] == known[j - 1])
                best = MIN(best, cost[i - 2][j - 2] + 1);
            cost[i][j] = best;
        }
    return cost[rows][columns] <= 1 + columns / 5 ? cost[rows][columns] : INT_MAX;
}

static void print_help(const command *own, flag *const *tables)
{
    printf("usage: opsdp %s%s%s [flags]\n\n%s.\n\n", own->name, *own->operands ? " " : "",
           own->operands, own->summary);
    const char *group = NULL;
    for (int i = 0; i < TABLES; i++)
        for (const flag *row = tables[i]; row && row->name; row++) {
            if (row->group && (!group || strcmp(group, row->group) != 0))
                printf("\n%s:\n", group = row->group);
            int used = printf("  %s %s", row->name, row->value ? row->value : "");
            printf("%*s%s\n", MAX(2, 30 - used), "", row->help);
        }
    char usage[LONGEST_USAGE];
    const char *summary;
    for (int32_t i = 0; tables[1] && (summary = opsdp_builtin(i, usage, sizeof usage)); i++)
        printf("%s  %s\n      %s\n", i == 0 ? "\nBuilt-in problems, with their defaults:\n" : "",
               usage, summary);
    if (own->details)
        printf("\n%s", own->details);
}

static opsdp_status find_flag(const char *word, flag *const *tables, flag **found,
                              opsdp_error *error)
{
    size_t length = strcspn(word, "=");
    const char *nearest = NULL;
    int least = INT_MAX;
    for (int i = 0; i < TABLES; i++)
        for (flag *row = tables[i]; row && row->name; row++) {
            *found = row;
            if (strlen(row->name) == length && strncmp(word, row->name, length) == 0)
                return OPSDP_OK;
            int distance = slip_distance(word, row->name);
            if (distance < least)
                least = distance, nearest = row->name;
        }
    if (nearest)
        return BAD_INPUT(error, "unknown flag %.*s; did you mean %s?", (int)length, word, nearest);
    return BAD_INPUT(error, "unknown flag %.*s", (int)length, word);
}

static opsdp_status set_choice(const flag *row, const char *value, opsdp_error *error)
{
    const char *word = row->value;
    for (int place = 0; *word; place++) {
        size_t length = strcspn(word, "|");
        if (length == strlen(value) && strncmp(word, value, length) == 0) {
            *row->choice = place;
            return OPSDP_OK;
        }
        word += length + (word[length] == '|');
    }
    return BAD_INPUT(error, "%s takes %s, not \"%s\"", row->name, row->value, value);
}

/* Whole numbers may be written 20000000, 20_000_000 or 2e7. */
static opsdp_status set_number(const flag *row, const char *value, opsdp_error *error)
{
    char digits[LONGEST_WORD] = "", *end;
    size_t length = 0;
    for (const char *next = value; *next && strlen(value) < sizeof digits; next++)
        if (*next != '_')
            digits[length++] = *next;
    double number = strtod(digits, &end);
    if (length == 0 || *end || !isfinite(number) || (row->whole && number != floor(number)))
        return BAD_INPUT(error, "%s takes a %snumber, not \"%s\"", row->name,
                         row->whole ? "whole " : "", value);
    if (number < row->low || (row->above && number == row->low))
        return BAD_INPUT(error, "%s is %s, and must be %s %.15g", row->name, value,
                         row->above ? "above" : "at least", row->low);
    if (row->high != 0 && number > row->high)
        return BAD_INPUT(error, "%s is %s, past the limit of %.15g", row->name, value, row->high);
    if (!row->whole) {
        *row->real = number;
        return OPSDP_OK;
    }
    errno = 0;
    long long exact = strtoll(digits, &end, 10);
    if (*end ? fabs(number) >= 0x1p63 : errno != 0)
        return BAD_INPUT(error, "%s is %s, past the limit of %lld", row->name, value, LLONG_MAX);
    *row->whole = *end ? (int64_t)number : exact;
    return OPSDP_OK;
}

/* Takes the flag at *place, and moves that on to its value if the next word holds it. */
static opsdp_status take_flag(const invocation *call, int *place, flag *const *tables,
                              opsdp_error *error)
{
    flag *row;
    TRY(find_flag(call->words[*place], tables, &row, error));
    row->given = true;
    const char *value = strchr(call->words[*place], '=');
    if (row->on) {
        *row->on = true;
        return value ? BAD_INPUT(error, "%s takes no value", row->name) : OPSDP_OK;
    }
    if (value)
        value++;
    else if (*place + 1 < call->count && strncmp(call->words[*place + 1], "--", 2) != 0)
        value = call->words[++*place];
    if (!value || !*value)
        return BAD_INPUT(error, "%s needs a value: %s %s", row->name, row->name, row->value);
    if (row->whole || row->real)
        return set_number(row, value, error);
    if (row->choice)
        return set_choice(row, value, error);
    if (row->text)
        *row->text = value;
    return OPSDP_OK;
}

static opsdp_status take_words(const invocation *call, flag *const *tables, const char **operands,
                               opsdp_error *error)
{
    const char *wanted = call->command->operands;
    bool flags_ended = false;
    for (int place = 0; place < call->count; place++) {
        const char *word = call->words[place];
        if (!flags_ended && strcmp(word, "--") == 0) {
            flags_ended = true;
        } else if (!flags_ended && word[0] == '-' && word[1]) {
            TRY(take_flag(call, &place, tables, error));
        } else if (*wanted) {
            *operands++ = word;
            wanted += strcspn(wanted, " ");
            wanted += *wanted == ' ';
        } else {
            return BAD_INPUT(error, "unexpected argument \"%s\"", word);
        }
    }
    if (*wanted && *wanted != '[')
        return BAD_INPUT(error, "missing %s", wanted);
    for (const flag *row = tables[0]; row && row->name; row++)
        if (row->required && !row->given)
            return BAD_INPUT(error, "missing %s %s", row->name, row->value);
    return OPSDP_OK;
}

bool take_learned_features(opsdp_source_options *source)
{
    if (!source->features || strcmp(source->features, "learned") != 0 ||
        path_is_file(source->features))
        return false;
    source->features = NULL;
    return true;
}

opsdp_status parse_arguments(const invocation *call, flag *flags, opsdp_source_options *source,
                             const char **operands, opsdp_error *error)
{
    opsdp_source_options chosen = opsdp_source_defaults();
    const char *group = "SOURCE is a CSV file, a built-in such as deep-sea:size=20, or a plug-in";
    flag source_flags[] = {
        {"--horizon", "H", "most steps in an episode", .whole = &chosen.horizon, .low = 1,
         .group = group},
        {"--discount", "G", "value the discounted return; a horizon only cuts episodes",
         .real = &chosen.discount, .above = true, .high = 1},
        {"--start", "STATE", "id or name of the first, or several with weights: 3:0.25,7:0.75",
         .text = &chosen.start},
        {"--features", "FILE|KIND", "a file, learned or one-hot (default: the source's own)",
         .text = &chosen.features},
        {"--outcome", "ID", "one model of a file with an idoutcome column",
         .text = &chosen.outcome},
        {0}};
    flag *tables[TABLES] = {flags, source ? source_flags : NULL};

    for (int i = 0; i < call->count && strcmp(call->words[i], "--") != 0; i++)
        if (strcmp(call->words[i], "--help") == 0 || strcmp(call->words[i], "-h") == 0) {
            print_help(call->command, tables);
            exit(conclude(OPSDP_OK, error));
        }
    if (take_words(call, tables, operands, error) != OPSDP_OK) {
        opsdp_error cause = *error;
        return BAD_INPUT(error, "%s\nSee: opsdp %s --help", cause.message, call->command->name);
    }
    if (strstr(call->command->operands, "POLICY"))
        take_learned_features(&chosen); /* the policy holds them */
    if (source)
        *source = chosen;
    return OPSDP_OK;
}
