/* A heading is read as an optional "next", a word for its role, and a key: next_obs_3 is entry 3 of
 * the observation after the step. */
#include "formats/episode_columns.h"

#include <stdlib.h>
#include <string.h>

#include "mdp/names.h"

enum {
    LONGEST_HEADING = 200
};

/* How well a heading fits its role. Only the best of a role are used, so that `action` stands
 * beside `action_prob`, and `reward` beside `r`. */
typedef enum fit {
    FIT_LOOSE, /* the word often means something else */
    FIT_KEYED, /* obs_speed */
    FIT_EXACT  /* obs, or obs_3 */
} fit;

typedef struct vocabulary {
    log_role role;
    bool loose, next;
    const char *words;
} vocabulary;

static const vocabulary VOCABULARY[] = {
    {ROLE_OBSERVATION, false, false,
     "state states obs observation observations idstate stateid idstatefrom statefrom fromstate "
     "currentstate currentobs currentobservation"},
    {ROLE_OBSERVATION, false, true, "idstateto stateto tostate"},
    {ROLE_OBSERVATION, true, false, "s o st from feature features"},
    {ROLE_OBSERVATION, true, true, "sp to"},
    {ROLE_FEATURES, false, false, "featurevalue"},
    {ROLE_ACTION, false, false, "action actions idaction actionid"},
    {ROLE_ACTION, true, false, "a at act acts"},
    {ROLE_MASK, false, false, "actionmask actionmasks"},
    {ROLE_REWARD, false, false, "reward rewards"},
    {ROLE_REWARD, true, false, "r rt rew rews"},
    {ROLE_EPISODE, false, false,
     "episode episodes episodeid idepisode episodeindex episodeidx episodenumber episodenum "
     "episodeno epsid"},
    {ROLE_EPISODE, true, false, "ep epid trajectory trajectoryid traj trajid"},
    {ROLE_COPY, false, false, "envid envindex envidx"},
    {ROLE_COPY, true, false, "env"},
    {ROLE_STEP, false, false, "step steps stepid idstep stepindex stepidx stepnumber stepnum"},
    {ROLE_STEP, true, false, "t timestep timesteps"},
    {ROLE_FIRST, false, false, "episodestart episodestarts isfirst"},
    {ROLE_TERMINATED, false, false,
     "terminated terminateds termination terminations terminal terminals isterminal isterminated"},
    {ROLE_TERMINATED, true, false, "term absorbing gameover"},
    {ROLE_TRUNCATED, false, false,
     "truncated truncateds truncation truncations istruncated timeout timeouts timedout "
     "timelimittruncated"},
    {ROLE_TRUNCATED, true, false, "trunc"},
    {ROLE_DONE, false, false, "done dones isdone episodedone episodeend"},
    {ROLE_DONE, true, false, "d end ended finished"},
    {ROLE_NOT_DONE, false, false, "notdone notdones nonterminal"}};

typedef struct heading {
    log_role role;
    fit fit;
    bool next, used;
    const char *key; /* words with '_' between them */
    int32_t place;
    int32_t identity; /* equal for a column and its twin after the step */
    int32_t family;   /* equal for keys that differ only in the indices at their end */
} heading;

static bool is_digit(char c)
{
    return c >= '0' && c <= '9';
}

/* Writes "next_obs_3" for "NextObs[3]", and "s_next" for "s'". */
static void split_words(csv_cell cell, char *words)
{
    char *out = words, before = '\0';
    for (size_t i = 0; i < cell.length && out - words < LONGEST_HEADING - 8; i++) {
        char c = cell.text[i];
        bool capital = c >= 'A' && c <= 'Z', after_small = before >= 'a' && before <= 'z';
        bool counts = capital || is_digit(c) || (c >= 'a' && c <= 'z') || (c & 0x80);
        if (c == '\'' && before && cell.text[0] != '\'') {
            memcpy(out, "_next", 5);
            out += 5;
        } else if (counts) {
            if (out > words &&
                (!before || is_digit(c) != is_digit(before) || (capital && after_small)))
                *out++ = '_';
            *out++ = (char)(capital ? c | 0x20 : c);
        }
        before = (char)(counts ? c : '\0');
    }
    *out = '\0';
}

/* Removes the first sign that the column holds values after the step. */
static bool remove_next(char *words)
{
    static const char *const signs[] = {"next", "new_", "_next", "_prime"};
    for (size_t i = 0; i < sizeof signs / sizeof *signs; i++) {
        char *at = strstr(words, signs[i]), *rest = at ? at + strlen(signs[i]) : NULL;
        if (!at || (*signs[i] == '_' ? *rest && *rest != '_' : at != words))
            continue;
        rest += at == words && *rest == '_';
        memmove(at, rest, strlen(rest) + 1);
        return true;
    }
    return false;
}

/* What follows `word`, if the heading's first words spell it; else NULL. */
static const char *after_word(const char *words, const char *word)
{
    for (; *word && *word != ' '; word++) {
        words += *words == '_';
        if (*words++ != *word)
            return NULL;
    }
    return *words == '_' ? words + 1 : *words ? NULL : words;
}

/* The longest word that fits decides. The key points into `words`. */
static heading understand(csv_cell cell, char *words)
{
    split_words(cell, words);
    bool next = remove_next(words);
    heading found = {.role = ROLE_NONE, .next = next, .key = words};
    for (size_t i = 0; i < sizeof VOCABULARY / sizeof *VOCABULARY; i++) {
        const vocabulary *row = &VOCABULARY[i];
        for (const char *word = row->words; word; word = strchr(word + 1, ' ')) {
            const char *key = after_word(words, word + (*word == ' '));
            if (!key || key <= found.key || (*key && row->role >= ROLE_REWARD))
                continue;
            bool keyed = *key && !is_digit(*key);
            if (keyed && row->loose)
                continue;
            found = (heading){.role = row->role, .next = next || row->next, .key = key};
            found.fit = row->loose ? FIT_LOOSE : keyed ? FIT_KEYED : FIT_EXACT;
        }
    }
    return found;
}

static const char *first_missing(const bool *seen)
{
    return !seen[ROLE_OBSERVATION] ? "state or observation"
           : !seen[ROLE_ACTION]    ? "action"
           : !seen[ROLE_REWARD]    ? "reward"
                                   : NULL;
}

opsdp_status layout_refuse(const char *missing, opsdp_error *error)
{
    return BAD_INPUT(error,
                     "no %s%s; a log needs the columns state (or obs_0, obs_1, ...), action and "
                     "reward",
                     missing ? "column holds the " : "header", missing ? missing : "");
}

bool layout_is_header(const csv_reader *reader, void *nearest)
{
    bool seen[ROLE_NONE + 1] = {false};
    char words[LONGEST_HEADING];
    for (size_t i = 0; i < reader->count; i++) {
        heading own = understand(reader->cells[i], words);
        seen[own.role] = true;
        seen[ROLE_OBSERVATION] |= own.next || own.role == ROLE_FEATURES;
    }
    int matches = seen[ROLE_OBSERVATION] + seen[ROLE_ACTION] + seen[ROLE_REWARD];
    header_candidate *best = nearest;
    if (matches > best->matches)
        *best = (header_candidate){matches, reader->line, first_missing(seen)};
    return matches == 3;
}

typedef struct header {
    const char *const *texts;
    heading *headings;
    int32_t count;
    int32_t *twins; /* by identity: the place of the column after the step, plus 1 */
    arena *owner;
} header;

static size_t without_indices(const char *key)
{
    size_t length = strlen(key);
    while (length > 0 && (is_digit(key[length - 1]) || key[length - 1] == '_'))
        length--;
    return length;
}

static opsdp_status understand_all(header *all, opsdp_error *error)
{
    SCRATCH_NAMES(identities);
    SCRATCH_NAMES(families);
    for (int32_t i = 0; i < all->count; i++) {
        char words[LONGEST_HEADING], identity[LONGEST_HEADING + 1];
        heading *own = &all->headings[i];
        *own = understand((csv_cell){all->texts[i], strlen(all->texts[i])}, words);
        size_t length = strlen(own->key);
        identity[0] = (char)('A' + own->role);
        memcpy(identity + 1, own->key, length);
        own->place = i;
        own->identity = name_set_add(&identities, identity, length + 1);
        own->family = name_set_add(&families, own->key, without_indices(own->key));
        own->key = text_copy(all->owner, own->key, length);
        if (own->identity < 0 || own->family < 0 || !own->key)
            return NO_MEMORY(error);
        int32_t *twin = &all->twins[own->identity];
        if (!own->next || (*twin && all->headings[*twin - 1].fit > own->fit))
            continue;
        if (*twin && all->headings[*twin - 1].fit == own->fit && length + own->fit > 0)
            return BAD_INPUT(error, "the columns %.60s and %.60s mean the same; remove one",
                             all->texts[*twin - 1], all->texts[i]);
        *twin = i + 1;
    }
    return OPSDP_OK;
}

/* Families keep the file's order, and within one obs_2 comes before obs_10. */
static int compare_headings(const void *left, const void *right)
{
    const heading *a = left, *b = right;
    if (a->family != b->family)
        return a->family < b->family ? -1 : 1;
    char *x = (char *)a->key + without_indices(a->key),
         *y = (char *)b->key + without_indices(b->key);
    while (*x && *y) {
        long long i = strtoll(x + (*x == '_'), &x, 10), j = strtoll(y + (*y == '_'), &y, 10);
        if (i != j)
            return i < j ? -1 : 1;
    }
    return (*x != '\0') - (*y != '\0');
}

/* A column of any name is part of the observation if it has a twin, as stock has in next_stock. */
static bool belongs(const header *all, const heading *own, log_role role, fit best)
{
    if (own->next || own->used)
        return false;
    bool twinned = own->fit == FIT_LOOSE && all->twins[own->identity];
    if (own->role == role)
        return own->fit == best && !(twinned && role > ROLE_REWARD);
    return role == ROLE_OBSERVATION && twinned && (own->role != ROLE_NONE || *own->key);
}

static const char *squeezed(const char *key, arena *owner)
{
    char *copy = NEW(owner, char, strlen(key) + 1), *out = copy;
    for (; copy && *key; key++)
        if (*key != '_')
            *out++ = *key;
    return copy;
}

static opsdp_status link_twins(header *all, column_group *group, opsdp_error *error)
{
    const log_column *alone = NULL;
    for (log_column *column = group->columns; column < group->columns + group->count; column++) {
        column->next_place = all->twins[all->headings[column->place].identity] - 1;
        if (column->next_place < 0) {
            alone = column;
            continue;
        }
        group->has_next = all->headings[column->next_place].used = true;
    }
    if (group->has_next && alone)
        return BAD_INPUT(error, "there is no column next_%.60s, though others have their next",
                         all->texts[alone->place]);
    return OPSDP_OK;
}

static opsdp_status choose(header *all, log_role role, column_group *group, opsdp_error *error)
{
    fit best = FIT_LOOSE;
    for (const heading *own = all->headings; own < all->headings + all->count; own++)
        if (own->role == role && !own->next)
            best = MAX(best, own->fit);
    SCRATCH(scratch);
    heading *chosen = NEW(&scratch, heading, all->count);
    TRY(arena_status(&scratch, error));
    for (int32_t i = 0; i < all->count; i++)
        if (belongs(all, &all->headings[i], role, best))
            chosen[group->count++] = all->headings[i];
    qsort(chosen, (size_t)group->count, sizeof *chosen, compare_headings);
    group->columns = NEW(all->owner, log_column, group->count);
    TRY(arena_status(all->owner, error));
    for (int32_t i = 0; i < group->count; i++) {
        const heading *own = &chosen[i], *before = i > 0 ? own - 1 : NULL;
        if (before && before->family == own->family && before->role == own->role &&
            (!*before->key || compare_headings(before, own) == 0))
            return BAD_INPUT(error, "the columns %.60s and %.60s may mean the same; remove one",
                             all->texts[before->place], all->texts[own->place]);
        all->headings[own->place].used = true;
        group->columns[i] = (log_column){own->place, -1, squeezed(own->key, all->owner), 1};
    }
    TRY(arena_status(all->owner, error));
    return role == ROLE_ACTION || role >= ROLE_REWARD ? OPSDP_OK : link_twins(all, group, error);
}

static opsdp_status list_ignored(const header *all, log_layout *layout, opsdp_error *error)
{
    SCRATCH_BUFFER(list);
    for (int32_t i = 0; i < all->count; i++)
        if (!all->headings[i].used && *all->texts[i])
            buffer_printf(&list, "%s%s", list.size > 0 ? ", " : "", all->texts[i]);
    TRY(buffer_status(&list, error));
    layout->ignored = text_copy(all->owner, list.data ? list.data : "", list.size);
    return arena_status(all->owner, error);
}

opsdp_status layout_make(const char *const *headings, int32_t count, arena *owner,
                         log_layout *layout, opsdp_error *error)
{
    header all = {headings, NEW(owner, heading, count), count, NEW(owner, int32_t, count), owner};
    TRY(arena_status(owner, error));
    TRY(understand_all(&all, error));
    column_group *roles = layout->roles;
    for (int role = ROLE_NONE - 1; role >= ROLE_ACTION; role--)
        TRY(choose(&all, (log_role)role, &roles[role], error));
    TRY(choose(&all, ROLE_OBSERVATION, &roles[ROLE_OBSERVATION], error));
    layout->featured = roles[ROLE_OBSERVATION].count == 0;
    if (layout->featured)
        TRY(choose(&all, ROLE_FEATURES, &roles[ROLE_OBSERVATION], error));
    bool seen[ROLE_NONE];
    for (int role = 0; role < ROLE_NONE; role++)
        seen[role] = roles[role].count > 0;
    if (first_missing(seen))
        return layout_refuse(first_missing(seen), error);
    return list_ignored(&all, layout, error);
}
