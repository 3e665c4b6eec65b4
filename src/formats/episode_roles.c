#include "formats/episode_roles.h"

#include <stdio.h>
#include <string.h>

#include "mdp/names.h"

typedef struct role_name {
    const char *name;
    log_role role;
    bool next;
    bool links_rows; /* it makes no sense if rows are independent */
} role_name;

static const role_name ROLES[] = {{"observation", ROLE_OBSERVATION, false, false},
                                  {"action", ROLE_ACTION, false, false},
                                  {"reward", ROLE_REWARD, false, false},
                                  {"episode", ROLE_EPISODE, false, true},
                                  {"step", ROLE_STEP, false, false},
                                  {"next_observation", ROLE_OBSERVATION, true, true},
                                  {"terminated", ROLE_TERMINATED, false, true},
                                  {"truncated", ROLE_TRUNCATED, false, true},
                                  {"propensity", ROLE_PROPENSITY, false, false}};
static const role_name *const ROLES_END = ROLES + sizeof ROLES / sizeof *ROLES;

static const role_name *role_named(const char *name)
{
    for (const role_name *row = ROLES; row < ROLES_END; row++)
        if (strcmp(row->name, name) == 0)
            return row;
    return NULL;
}

static shown_label quoted(const char *text)
{
    return show_name(text, strlen(text));
}

opsdp_status roles_check(const opsdp_log_options *given, opsdp_log_options *options,
                         opsdp_error *error)
{
    if (given && given->size < sizeof *given)
        return BAD_INPUT(error, "the log's options need their size: sizeof(opsdp_log_options)");
    *options = given ? *given : (opsdp_log_options){0};
    for (int32_t i = 0; i < options->role_count; i++) {
        const opsdp_column_role *own = options->roles ? &options->roles[i] : NULL;
        if (!own || !own->role || !own->heading)
            return BAD_INPUT(error, "role %d of the log's options, or its heading, is NULL", i);
        const role_name *known = role_named(own->role);
        if (!known)
            return BAD_INPUT(
                error,
                "%s is not a role; the roles are observation, action, reward, episode, "
                "step, next_observation, terminated, truncated and propensity",
                quoted(own->role).text);
        if (known->links_rows && options->independent)
            return BAD_INPUT(error, "rows that are independent have no %s column", own->role);
        if (known->next && !roles_include(options, ROLE_OBSERVATION))
            return BAD_INPUT(error, "name the observation's columns too, in the order of "
                                    "next_observation's");
    }
    return OPSDP_OK;
}

/* The first that is named for a role, or NULL. */
static const opsdp_column_role *first_for(const opsdp_log_options *options, log_role role)
{
    for (int32_t i = 0; i < options->role_count; i++) {
        const role_name *known = role_named(options->roles[i].role);
        if (known && known->role == role && !known->next)
            return &options->roles[i];
    }
    return NULL;
}

bool roles_include(const opsdp_log_options *options, log_role role)
{
    return first_for(options, role) != NULL;
}

/* Each is tried only if those before it find no column. */
typedef enum likeness {
    EXACTLY,
    IN_ANY_CASE,
    BY_ITS_START, /* a final * stands for any ending */
    LIKENESSES
} likeness;

static char in_small(char c)
{
    return (char)(c >= 'A' && c <= 'Z' ? c | 0x20 : c);
}

static bool matches(const char *wanted, const char *heading, int how)
{
    if (how == EXACTLY || !*heading)
        return strcmp(wanted, heading) == 0;
    while (*wanted && in_small(*wanted) == in_small(*heading))
        wanted++, heading++;
    return how == BY_ITS_START ? strcmp(wanted, "*") == 0 : !*wanted && !*heading;
}

log_role roles_find(const opsdp_log_options *options, const char *heading)
{
    for (int how = EXACTLY; how < LIKENESSES; how++)
        for (int32_t i = 0; i < options->role_count; i++)
            if (matches(options->roles[i].heading, heading, how))
                return role_named(options->roles[i].role)->role;
    return ROLE_NONE;
}

void heading_list_add(heading_list *list, const char *heading)
{
    size_t used = strlen(list->text), room = sizeof list->text - used;
    if (!*heading || list->full)
        return;
    shown_label shown = quoted(heading);
    list->full = strlen(shown.text) + sizeof ", , ..." > room;
    snprintf(list->text + used, room, "%s%s", used > 0 ? ", " : "",
             list->full ? "..." : shown.text);
}

static opsdp_status refuse_heading(const opsdp_column_role *own, const heading_list *found,
                                   opsdp_error *error)
{
    return BAD_INPUT(error, "no column is called %s, which is to hold the %s. The headings are %s",
                     quoted(own->heading).text, own->role, *found->text ? found->text : "missing");
}

opsdp_status roles_refuse(const opsdp_log_options *options, log_role missing,
                          const heading_list *found, opsdp_error *error)
{
    const opsdp_column_role *named =
        first_for(options, missing == ROLE_NONE ? ROLE_OBSERVATION : missing);
    if (named)
        return refuse_heading(named, found, error);
    error_write(error,
                "no %s; a log needs the columns state (or obs_0, obs_1, ...), action and reward",
                missing == ROLE_NONE          ? "header names any role"
                : missing == ROLE_OBSERVATION ? "column holds the state or observation"
                : missing == ROLE_ACTION      ? "column holds the action"
                                              : "column holds the reward");
    if (!error || !*found->text)
        return OPSDP_BAD_INPUT;
    opsdp_error cause = *error;
    return BAD_INPUT(error,
                     "%.150s. It has %s. Say which is which, as in opsdp.Log(table, "
                     "columns=dict(observation=[\"A\", \"B\"], action=\"C\", reward=\"D\")) or "
                     "--columns observation=A,B,action=C,reward=D",
                     cause.message, found->text);
}

typedef struct assignment {
    const char *const *headings;
    int32_t count;
    bool *taken;
    int32_t *places, found; /* of the columns of the role at hand */
} assignment;

static opsdp_status take_columns(assignment *work, const opsdp_column_role *own, opsdp_error *error)
{
    int32_t how = EXACTLY, alike = 0, before = work->found;
    for (; how < BY_ITS_START; how++) {
        for (int32_t i = 0; i < work->count; i++)
            alike += matches(own->heading, work->headings[i], how);
        if (alike > 0)
            break;
    }
    if (alike > 1)
        return BAD_INPUT(error, "%d columns are called %s", alike, quoted(own->heading).text);
    for (int32_t i = 0; i < work->count; i++) {
        if (!matches(own->heading, work->headings[i], how))
            continue;
        if (work->taken[i])
            return BAD_INPUT(error, "the column %s is named twice, once for the %s",
                             quoted(work->headings[i]).text, own->role);
        work->taken[i] = true;
        work->places[work->found++] = i;
    }
    if (work->found > before)
        return OPSDP_OK;
    heading_list list = {0};
    for (int32_t i = 0; i < work->count; i++)
        heading_list_add(&list, work->headings[i]);
    return refuse_heading(own, &list, error);
}

static opsdp_status fill_next(const assignment *work, column_group *group, opsdp_error *error)
{
    if (work->found != group->count)
        return BAD_INPUT(error, "%d columns are named for next_observation, and %d for observation",
                         work->found, group->count);
    for (int32_t i = 0; i < work->found; i++)
        group->columns[i].next_place = work->places[i];
    group->has_next = true;
    return OPSDP_OK;
}

static opsdp_status fill_role(const assignment *work, const role_name *row, arena *owner,
                              column_group *group, opsdp_error *error)
{
    if (row->role >= ROLE_REWARD && work->found > 1)
        return BAD_INPUT(error, "%d columns are named for the %s, which has one", work->found,
                         row->name);
    *group = (column_group){NEW(owner, log_column, work->found), work->found, false};
    TRY(arena_status(owner, error));
    for (int32_t i = 0; i < work->found; i++) {
        const char *heading = work->headings[work->places[i]];
        SCRATCH_BUFFER(letters);
        heading_append_loosely(&letters, (csv_cell){heading, strlen(heading)}, false);
        TRY(buffer_status(&letters, error));
        group->columns[i] =
            (log_column){work->places[i], -1, text_copy(owner, letters.data, letters.size), 1};
    }
    return arena_status(owner, error);
}

opsdp_status roles_assign(const opsdp_log_options *options, const char *const *headings,
                          int32_t count, arena *owner, log_layout *layout, bool *taken,
                          opsdp_error *error)
{
    assignment work = {headings, count, NULL, NEW(owner, int32_t, count), 0};
    work.taken = taken;
    TRY(arena_status(owner, error));
    for (const role_name *row = ROLES; row < ROLES_END; row++) {
        work.found = 0;
        for (int32_t i = 0; i < options->role_count; i++)
            if (role_named(options->roles[i].role) == row)
                TRY(take_columns(&work, &options->roles[i], error));
        column_group *group = &layout->roles[row->role];
        if (work.found > 0)
            TRY(row->next ? fill_next(&work, group, error)
                          : fill_role(&work, row, owner, group, error));
    }
    return OPSDP_OK;
}
