#include "log_columns.h"

#include <string.h>

#include "core/error.h"
#include "core/memory.h"

/* Copies the text up to the next comma or equals sign, without the spaces around it. */
static const char *take_word(const char **text, char **room)
{
    char *word = *room, *end = word;
    const char *at = *text + strspn(*text, " ");
    for (; *at && *at != ',' && *at != '='; at++) {
        at += at[0] == '\\' && (at[1] == ',' || at[1] == '=');
        *end++ = *at;
    }
    while (end > word && end[-1] == ' ')
        end--;
    *end = '\0';
    *text = at;
    *room = end + 1;
    return word;
}

static opsdp_status parse_roles(const char *text, arena *owner, opsdp_log_options *options,
                                opsdp_error *error)
{
    opsdp_column_role *roles = NEW(owner, opsdp_column_role, strlen(text) + 1);
    char *room = NEW(owner, char, strlen(text) + 1);
    TRY(arena_status(owner, error));
    options->roles = roles;
    const char *role = NULL, *at = text;
    do {
        const char *word = take_word(&at, &room);
        if (*at == '=') {
            role = word;
            at++;
            word = take_word(&at, &room);
        }
        if (!role || !*word || *at == '=')
            return BAD_INPUT(error,
                             "--columns takes roles and headings, as in "
                             "observation=A,B,action=C,reward=D, not \"%.200s\"",
                             text);
        roles[options->role_count++] = (opsdp_column_role){role, word};
    } while (*at++);
    return OPSDP_OK;
}

opsdp_status read_log(const char *path, const char *columns, bool independent,
                      const opsdp_problem *problem, opsdp_log **log, opsdp_error *error)
{
    SCRATCH(scratch);
    opsdp_log_options options = {.size = sizeof options, .independent = independent};
    if (columns)
        TRY(parse_roles(columns, &scratch, &options, error));
    return opsdp_log_read_with(path, &options, problem, log, error);
}
