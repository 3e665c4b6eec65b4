/* Gives each column of a log its role, and puts the columns of a role in order. */
#include "formats/episode_columns.h"

#include <stdlib.h>
#include <string.h>

#include "formats/episode_roles.h"
#include "formats/episode_twins.h"
#include "mdp/names.h"

typedef struct header {
    header_column *columns, *end;
    bool one_state;
    buffer *warnings;
    arena *owner;
} header;

static log_role first_missing(const bool *seen)
{
    return !seen[ROLE_OBSERVATION] ? ROLE_OBSERVATION
           : !seen[ROLE_ACTION]    ? ROLE_ACTION
           : !seen[ROLE_REWARD]    ? ROLE_REWARD
                                   : ROLE_NONE;
}

static const char *in_utf8(const header_candidate *search, csv_cell cell)
{
    const char *text = text_copy(search->scratch, cell.text, cell.length);
    return text ? text : "";
}

static log_role likely_role(const header_candidate *search, csv_cell cell, bool *seen)
{
    const opsdp_log_options *options = search->options;
    log_role role =
        options->role_count > 0 ? roles_find(options, in_utf8(search, cell)) : ROLE_NONE;
    if (role != ROLE_NONE)
        return role;
    next_sign signs[MOST_SIGNS];
    role = heading_read(cell, true).role;
    if (!roles_include(options, ROLE_OBSERVATION))
        seen[ROLE_OBSERVATION] |= role == ROLE_FEATURES || heading_signs(cell, false, signs) > 0;
    return roles_include(options, role) ? ROLE_NONE : role;
}

bool layout_is_header(const csv_reader *reader, void *nearest)
{
    header_candidate *best = nearest;
    bool seen[ROLE_NONE + 1] = {false};
    for (size_t i = 0; i < reader->count; i++) {
        log_role role = likely_role(best, reader->cells[i], seen);
        seen[role] = true;
    }
    int matches = seen[ROLE_OBSERVATION] + seen[ROLE_ACTION] + seen[ROLE_REWARD];
    int score = 2 * matches + (reader->count >= 3 && reader->separator != ' ');
    if (score > best->score) {
        *best = (header_candidate){.options = best->options,
                                   .scratch = best->scratch,
                                   .score = score,
                                   .line = reader->line,
                                   .missing = matches > 0 ? first_missing(seen) : ROLE_NONE};
        for (size_t i = 0; i < reader->count && !best->headings.full; i++)
            heading_list_add(&best->headings, in_utf8(best, reader->cells[i]));
    }
    return matches == 3;
}

/* A key that tells of an action and is no part of it, as in action_prob. */
static bool is_remark_on_action(const header_column *own)
{
    return own->own.role == ROLE_ACTION && own->own.fit == FIT_KEYED &&
           csv_is_named(own->own.key, "prob|probs|probability|probabilities|logp|logprob|logprobs|"
                                      "logit|logits|propensity");
}

/* The worst fit with which a column still takes the role. */
static fit least_fit(const header *all, log_role role)
{
    fit best = FIT_LOOSE;
    for (const header_column *own = all->columns; own < all->end; own++)
        if (own->own.role == role && !own->before && !is_remark_on_action(own))
            best = MAX(best, own->own.fit);
    return role == ROLE_OBSERVATION && !all->one_state ? MIN(best, FIT_KEYED) : best;
}

/* A column of any name is part of the observation if it has a twin, as stock has in next_stock. */
static bool belongs(const header_column *own, log_role role, fit least)
{
    if (own->before || own->used || is_remark_on_action(own))
        return false;
    bool twinned = own->own.fit == FIT_LOOSE && own->after;
    if (own->own.role == role)
        return own->own.fit >= least && !(twinned && role > ROLE_REWARD);
    return role == ROLE_OBSERVATION && twinned;
}

/* The columns of one role, in the order of its entries. */
typedef struct choice {
    header_column **columns;
    int32_t count;
} choice;

/* Beside `state` and `next_state`, a column such as state_name has no value after the last step. */
static void leave_out_single_columns(const header *all, choice *chosen)
{
    bool paired = false;
    for (int32_t i = 0; i < chosen->count; i++)
        paired |= chosen->columns[i]->own.fit == FIT_EXACT && chosen->columns[i]->after;
    int32_t kept = 0;
    for (int32_t i = 0; i < chosen->count; i++) {
        header_column *own = chosen->columns[i];
        if (paired && own->own.fit == FIT_KEYED && !own->after)
            buffer_printf(all->warnings, "%.60s is not used, since there is no column next_%.60s\n",
                          own->text.text, own->text.text);
        else
            chosen->columns[kept++] = own;
    }
    chosen->count = kept;
}

static int by_indices(const void *left, const void *right)
{
    const header_column *a = *(header_column *const *)left, *b = *(header_column *const *)right;
    int order = heading_compare_indices(a->own.key, b->own.key);
    return order ? order : a->place - b->place;
}

/* Columns such as obs_10 and obs_2 trade places until their indices rise. `spare` is room. */
static opsdp_status sort_indexed(choice chosen, header_column **spare, opsdp_error *error)
{
    size_t count = 0;
    for (int32_t i = 0; i < chosen.count; i++)
        if (chosen.columns[i]->own.kind == KEY_INDEX)
            spare[count++] = chosen.columns[i];
    qsort(spare, count, sizeof *spare, by_indices);
    for (size_t i = 1; i < count; i++)
        if (heading_compare_indices(spare[i - 1]->own.key, spare[i]->own.key) == 0)
            return twins_refuse_same(spare[i - 1], spare[i], error);
    for (int32_t i = 0; i < chosen.count; i++)
        if (chosen.columns[i]->own.kind == KEY_INDEX)
            chosen.columns[i] = *spare++;
    return OPSDP_OK;
}

/* Sorts the neighbours at the start that are one vector, and returns how many neighbours share the
 * first one's stem. pos_0 to pos_11 are a vector in any order, and pm25 and pm10 are none. */
static int32_t sort_vector(header_column **columns, int32_t most, header_column **spare)
{
    csv_cell first = columns[0]->own.key;
    size_t stem, own_stem;
    int32_t count = 0;
    int64_t least = heading_last_index(first, &stem);
    for (; count < most && columns[count]->own.kind == KEY_NAME; count++) {
        csv_cell key = columns[count]->own.key;
        int64_t index = heading_last_index(key, &own_stem);
        if (index < 0 || own_stem != stem || memcmp(key.text, first.text, stem) != 0)
            break;
        least = MIN(least, index);
    }
    memset(spare, 0, sizeof *spare * (size_t)count);
    for (int32_t i = 0; i < count; i++) {
        int64_t place = heading_last_index(columns[i]->own.key, &stem) - least;
        if (least > 1 || place >= count || spare[place])
            return count;
        spare[place] = columns[i];
    }
    memcpy(columns, spare, sizeof *spare * (size_t)count);
    return MAX(count, 1);
}

/* Refuses two columns with one key, and `state` beside `obs` or `obs_0`. */
static opsdp_status check_apart(const header *all, choice chosen, header_column **spare,
                                opsdp_error *error)
{
    SCRATCH_NAMES(keys);
    const header_column *bare = NULL, *indexed = NULL, *keyed = NULL;
    for (int32_t i = 0; i < chosen.count; i++) {
        header_column *own = chosen.columns[i];
        csv_cell key = own->own.key;
        if (own->own.role >= ROLE_REWARD && own->own.role != ROLE_NONE)
            key.length = 0;
        int32_t known = keys.count, number = name_set_add(&keys, key.text, key.length);
        if (number < 0)
            return NO_MEMORY(error);
        if (number < known)
            return twins_refuse_same(spare[number], own, error);
        spare[number] = own;
        if (own->own.fit == FIT_KEYED && !own->after && csv_is_named(key, "next"))
            buffer_printf(all->warnings,
                          "%.60s is read as an entry of its own, since no column is its twin "
                          "before the step\n",
                          own->text.text);
        bare = key.length == 0 ? own : bare;
        indexed = own->own.kind == KEY_INDEX ? own : indexed;
        keyed = own->own.fit == FIT_KEYED && !own->after ? own : keyed;
    }
    if (bare && indexed)
        return twins_refuse_same(bare, indexed, error);
    if (bare && keyed)
        buffer_printf(all->warnings, "%.60s is read as part of the observation, beside %.60s\n",
                      keyed->text.text, bare->text.text);
    return OPSDP_OK;
}

static opsdp_status fill_group(const header *all, choice chosen, bool twinned, column_group *group,
                               opsdp_error *error)
{
    const header_column *alone = NULL;
    group->count = chosen.count;
    group->columns = NEW(all->owner, log_column, chosen.count);
    TRY(arena_status(all->owner, error));
    for (int32_t i = 0; i < chosen.count; i++) {
        header_column *own = chosen.columns[i], *after = twinned ? own->after : NULL;
        SCRATCH_BUFFER(letters);
        heading_append_loosely(&letters, own->own.key, false);
        TRY(buffer_status(&letters, error));
        const char *key = text_copy(all->owner, letters.data, letters.size);
        group->columns[i] = (log_column){own->place, after ? after->place : -1, key, 1};
        own->used = true;
        if (after)
            group->has_next = after->used = true;
        else
            alone = own;
    }
    if (group->has_next && alone)
        return BAD_INPUT(error, "there is no column next_%.60s, though others have their next",
                         alone->text.text);
    return arena_status(all->owner, error);
}

static opsdp_status choose(const header *all, log_role role, column_group *group,
                           opsdp_error *error)
{
    SCRATCH(scratch);
    choice chosen = {NEW(&scratch, header_column *, all->end - all->columns), 0};
    header_column **spare = NEW(&scratch, header_column *, all->end - all->columns);
    TRY(arena_status(&scratch, error));
    fit least = least_fit(all, role);
    for (header_column *own = all->columns; own < all->end; own++) {
        if (!belongs(own, role, least))
            continue;
        if (own->own.role != role) /* `d` beside next_d is a key, and no flag */
            own->own = (heading_sense){ROLE_NONE, FIT_LOOSE, own->text, KEY_NAME, false};
        chosen.columns[chosen.count++] = own;
    }
    if (role_has_twins(role))
        leave_out_single_columns(all, &chosen);
    TRY(check_apart(all, chosen, spare, error));
    TRY(sort_indexed(chosen, spare, error));
    for (int32_t i = 0; i < chosen.count;)
        i += sort_vector(chosen.columns + i, chosen.count - i, spare);
    return fill_group(all, chosen, role_has_twins(role), group, error);
}

static opsdp_status list_ignored(const header *all, const char *const *headings, const bool *taken,
                                 log_layout *layout, opsdp_error *error)
{
    SCRATCH_BUFFER(list);
    for (const header_column *own = all->columns; own < all->end; own++) {
        const char *text = headings[own->place];
        if (own->used || taken[own->place] || !*text)
            continue;
        buffer_printf(&list, "%s%s", list.size > 0 ? ", " : "", text);
        if (own->own.role == ROLE_ACTION && own->own.fit == FIT_KEYED && !is_remark_on_action(own))
            buffer_printf(all->warnings, "%.60s is not read as part of the action\n", text);
    }
    TRY(buffer_status(&list, error));
    layout->ignored = text_copy(all->owner, list.data ? list.data : "", list.size);
    return arena_status(all->owner, error);
}

static bool links_rows(log_role role)
{
    return role >= ROLE_EPISODE && role < ROLE_NONE;
}

/* Whether a heading may still tell its column's role. In a table whose observation had to be named,
 * a word such as "end" or "t" is likely to mean something else. */
static bool may_guess(const opsdp_log_options *options, csv_cell text)
{
    heading_sense sense = heading_read(text, true);
    if (roles_include(options, sense.role) || (options->independent && links_rows(sense.role)))
        return false;
    if (!roles_include(options, ROLE_OBSERVATION))
        return true;
    next_sign signs[MOST_SIGNS];
    if (heading_signs(text, false, signs) > 0 && signs->start == 0) {
        csv_cell rest = {text.text + signs->end, text.length - signs->end};
        return heading_read(rest, false).role == ROLE_MASK;
    }
    return (sense.role >= ROLE_ACTION && sense.role <= ROLE_REWARD) ||
           (links_rows(sense.role) && sense.fit == FIT_EXACT);
}

static opsdp_status guess_roles(const header *all, log_layout *layout, opsdp_error *error)
{
    column_group *roles = layout->roles;
    for (int role = ROLE_NONE - 1; role >= ROLE_ACTION; role--)
        if (roles[role].count == 0)
            TRY(choose(all, (log_role)role, &roles[role], error));
    if (roles[ROLE_OBSERVATION].count == 0)
        TRY(choose(all, ROLE_OBSERVATION, &roles[ROLE_OBSERVATION], error));
    layout->featured = roles[ROLE_OBSERVATION].count == 0;
    return layout->featured ? choose(all, ROLE_FEATURES, &roles[ROLE_OBSERVATION], error)
                            : OPSDP_OK;
}

opsdp_status layout_make(const char *const *headings, int32_t count,
                         const opsdp_log_options *options, bool one_state, arena *owner,
                         log_layout *layout, buffer *warnings, opsdp_error *error)
{
    header_column *columns = NEW(owner, header_column, count);
    bool *taken = NEW(owner, bool, count);
    TRY(arena_status(owner, error));
    TRY(roles_assign(options, headings, count, owner, layout, taken, error));
    heading_list found = {0};
    for (int32_t i = 0; i < count; i++) {
        csv_cell text = {headings[i], strlen(headings[i])};
        columns[i].text = !taken[i] && may_guess(options, text) ? text : (csv_cell){"", 0};
        heading_list_add(&found, headings[i]);
    }
    TRY(twins_find(columns, count, warnings, error));
    const header all = {columns, columns + count, one_state, warnings, owner};
    TRY(guess_roles(&all, layout, error));
    bool seen[ROLE_NONE];
    for (int role = 0; role < ROLE_NONE; role++)
        seen[role] = layout->roles[role].count > 0;
    if (first_missing(seen) != ROLE_NONE)
        return roles_refuse(options, first_missing(seen), &found, error);
    return list_ignored(&all, headings, taken, layout, error);
}
