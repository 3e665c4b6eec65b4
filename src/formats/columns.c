/* Finding a header's columns by their names. */
#include <inttypes.h>
#include <string.h>

#include "formats/csv.h"

/* The columns that a header needs, and the row that has come nearest to having them. */
typedef struct header_search {
    const char *const *wanted;
    int required;
    int matches;
    int64_t line;
    const char *missing;
} header_search;

/* The length of the first of several names, for "%.*s". */
static int first_name(const char *names)
{
    return (int)strcspn(names, "|");
}

static bool has_column(const csv_reader *reader, const char *names)
{
    for (size_t column = 0; column < reader->count; column++)
        if (csv_is_named(reader->cells[column], names))
            return true;
    return false;
}

/* With one column to go by, words between spaces may be a title such as "State features". */
static bool could_be_title(const csv_reader *reader, const char *names)
{
    int name = csv_which_name(reader->cells[0], names);
    return reader->separator == ' ' && (name < 0 || (name > 0 && reader->cells[0].text[0] < 'a'));
}

static bool has_required(const csv_reader *reader, void *context)
{
    header_search *search = context;
    if (search->required == 1 && could_be_title(reader, search->wanted[0]))
        return false;
    int matches = 0;
    const char *missing = NULL;
    for (int i = search->required - 1; i >= 0; i--) {
        bool present = has_column(reader, search->wanted[i]);
        matches += present;
        missing = present ? missing : search->wanted[i];
    }
    if (matches > search->matches)
        *search = (header_search){search->wanted, search->required, matches, reader->line, missing};
    return !missing;
}

static opsdp_status refuse_header(const header_search *search, int64_t first_line,
                                  opsdp_error *error)
{
    SCRATCH_BUFFER(names);
    for (int i = 0; i < search->required; i++)
        buffer_printf(&names, "%s%.*s", i > 0 ? "," : "", first_name(search->wanted[i]),
                      search->wanted[i]);
    TRY(buffer_status(&names, error));
    if (!search->missing)
        return BAD_INPUT(error,
                         "line %" PRId64 ": no header; the first row must name the columns %s%s",
                         first_line, names.data, search->required == 1 ? ",..." : "");
    const char *others = search->missing + first_name(search->missing);
    return BAD_INPUT(error, "line %" PRId64 ": the header has no column %.*s%s%s%s; it needs %s",
                     search->line, first_name(search->missing), search->missing,
                     *others ? " (or " : "", others + (*others != '\0'), *others ? ")" : "",
                     names.data);
}

opsdp_status csv_find_column(const csv_reader *reader, const char *names, int64_t *place,
                             opsdp_error *error)
{
    *place = -1;
    for (int others = 0; others < 2 && *place < 0; others++) {
        for (size_t column = 0; column < reader->columns; column++) {
            int name = csv_which_name(reader->cells[column], names);
            if (name < 0 || (name > 0) != others)
                continue;
            if (*place >= 0 && name == csv_which_name(reader->cells[*place], names))
                return BAD_INPUT(error, "line %" PRId64 ": two columns are named %.60s",
                                 reader->line, reader->names[column]);
            if (*place >= 0)
                return BAD_INPUT(error,
                                 "line %" PRId64 ": the columns %.60s and %.60s mean the same; "
                                 "rename one of them",
                                 reader->line, reader->names[*place], reader->names[column]);
            *place = (int64_t)column;
        }
    }
    return OPSDP_OK;
}

opsdp_status csv_read_header(csv_reader *reader, const char *const *wanted, int count, int required,
                             int64_t *places, opsdp_error *error)
{
    header_search search = {.wanted = wanted, .required = required};
    bool found;
    TRY(csv_find_header(reader, has_required, &search, &found, error));
    if (!found)
        return refuse_header(&search, reader->line, error);
    for (int i = 0; i < count; i++)
        TRY(csv_find_column(reader, wanted[i], &places[i], error));
    return OPSDP_OK;
}
