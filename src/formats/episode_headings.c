#include "formats/episode_headings.h"

#include <string.h>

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
    {ROLE_LAST, false, false, "islast"},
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

static bool is_digit(char c)
{
    return c >= '0' && c <= '9';
}

static bool is_small(char c)
{
    return c >= 'a' && c <= 'z';
}

static bool is_capital(char c)
{
    return c >= 'A' && c <= 'Z';
}

static bool is_in_word(char c)
{
    return is_digit(c) || is_small(c) || is_capital(c) || (c & 0x80);
}

static char in_small(char c)
{
    return (char)(is_capital(c) ? c | 0x20 : c);
}

/* Whether a word starts or ends before this byte, as one does at each capital and digit of aB3. */
static bool is_boundary(csv_cell text, size_t at)
{
    if (at == 0 || at == text.length)
        return true;
    char before = text.text[at - 1], c = text.text[at];
    return !is_in_word(before) || !is_in_word(c) || is_digit(before) != is_digit(c) ||
           (is_small(before) && is_capital(c));
}

static size_t skip_punctuation(csv_cell text, size_t at)
{
    while (at < text.length && !is_in_word(text.text[at]))
        at++;
    return at;
}

/* The part before a quoted key such as ['x']. */
static csv_cell before_quoted_key(csv_cell text)
{
    for (size_t at = 0; at + 1 < text.length; at++)
        if (text.text[at] == '[' && (text.text[at + 1] == '\'' || text.text[at + 1] == '"'))
            return (csv_cell){text.text, at};
    return text;
}

/* Where `word` ends, if the first words of the text spell it; else 0. */
static size_t end_of_word(csv_cell text, const char *word)
{
    size_t at = 0;
    for (; *word && *word != ' '; word++) {
        at = skip_punctuation(text, at);
        if (at == text.length || in_small(text.text[at++]) != *word)
            return 0;
    }
    return is_boundary(text, at) ? at : 0;
}

/* Without the one mark that sets it off from the role's word, so that obs_-1 has the key -1. */
static csv_cell key_after(csv_cell text, size_t at)
{
    at += at + 1 < text.length && strchr("_.-/:", text.text[at]);
    while (at < text.length && text.text[at] == ' ')
        at++;
    return (csv_cell){text.text + at, text.length - at};
}

static key_kind kind_of(csv_cell key)
{
    if (skip_punctuation(key, 0) == key.length)
        return KEY_NONE;
    for (size_t at = 0; at < key.length; at++)
        if (!is_digit(key.text[at]) && !strchr("_[](){}, #", key.text[at]))
            return KEY_NAME;
    return KEY_INDEX;
}

/* A word that often means something else, such as "a" or "from", takes no name after it. */
static bool takes(const vocabulary *row, const char *word, key_kind kind, bool quoted)
{
    if (row->role >= ROLE_REWARD)
        return kind == KEY_NONE;
    return kind != KEY_NAME || !row->loose || quoted || strncmp(word, "feature", 7) == 0;
}

/* The longest word within the first `room` bytes decides. */
static heading_sense find_role(csv_cell text, size_t room, bool next_words)
{
    heading_sense found = {.role = ROLE_NONE, .key = text, .kind = KEY_NAME};
    size_t longest = 0;
    for (size_t i = 0; i < sizeof VOCABULARY / sizeof *VOCABULARY; i++) {
        const vocabulary *row = &VOCABULARY[i];
        for (const char *word = row->words; word; word = strchr(word, ' ')) {
            word += *word == ' ';
            size_t end = end_of_word((csv_cell){text.text, room}, word);
            if (end <= longest || (row->next && !next_words))
                continue;
            csv_cell key = key_after(text, end);
            key_kind kind = kind_of(key);
            bool quoted =
                room < text.length && kind_of((csv_cell){text.text + end, room - end}) != KEY_NAME;
            if (!takes(row, word, kind, quoted))
                continue;
            longest = end;
            found = (heading_sense){row->role, FIT_EXACT, key, kind, row->next};
            found.fit = row->loose                    ? FIT_LOOSE
                        : kind == KEY_NAME && !quoted ? FIT_KEYED
                                                      : FIT_EXACT;
        }
    }
    return found;
}

heading_sense heading_read(csv_cell text, bool next_words)
{
    size_t room = before_quoted_key(text).length;
    heading_sense found = find_role(text, room, next_words);
    return found.role == ROLE_NONE && room < text.length ? find_role(text, text.length, next_words)
                                                         : found;
}

static bool has_at(csv_cell text, size_t at, const char *letters)
{
    for (; *letters; letters++)
        if (at == text.length || in_small(text.text[at++]) != *letters)
            return false;
    return true;
}

/* The length of the sign that starts at this byte, past the first word, or 0. */
static size_t inner_sign(csv_cell text, size_t at, bool prefixed)
{
    static const char *const primes[] = {"'", "\xe2\x80\x99", "\xe2\x80\xb2"};
    static const char *const words[] = {"next", "prime", "new", "after"};
    for (size_t i = 0; i < sizeof primes / sizeof *primes; i++)
        if (has_at(text, at, primes[i]) && text.text[0] != '\'')
            return strlen(primes[i]);
    for (size_t i = 0; i < (prefixed ? 4 : 2); i++)
        if (has_at(text, at, words[i]) && is_boundary(text, at) &&
            is_boundary(text, at + strlen(words[i])))
            return strlen(words[i]);
    return 0;
}

int heading_signs(csv_cell text, bool prefixed, next_sign signs[MOST_SIGNS])
{
    csv_cell open = before_quoted_key(text);
    size_t first = skip_punctuation(open, 0);
    size_t lead = has_at(open, first, "next")                                  ? strlen("next")
                  : has_at(open, first, "new") && is_boundary(open, first + 3) ? strlen("new")
                                                                               : 0;
    int count = 0;
    if (lead > 0)
        signs[count++] =
            (next_sign){first, (size_t)(key_after(text, first + lead).text - text.text)};
    for (size_t at = open.length; at > first + 1 && count < MOST_SIGNS;) {
        size_t length = inner_sign(open, --at, prefixed);
        if (length > 0)
            signs[count++] =
                (next_sign){at - (strchr("_.-/: ", text.text[at - 1]) != NULL), at + length};
    }
    return count;
}

void heading_append_loosely(buffer *target, csv_cell key, bool keep_symbols)
{
    buffer_extend(target, 0);
    for (size_t at = 0; at < key.length; at++) {
        char c = in_small(key.text[at]);
        bool joins = c == '-' && at > 0 && at + 1 < key.length;
        if (is_in_word(c) || (keep_symbols && !joins && !strchr("_.:/ []()'\"", c)))
            buffer_append(target, &c, 1);
    }
}

int64_t heading_last_index(csv_cell key, size_t *stem)
{
    size_t end = key.length - (key.length > 0 && key.text[key.length - 1] == ']');
    int64_t index = 0, place = 1;
    for (*stem = end; *stem > 0 && is_digit(key.text[*stem - 1]) && end - *stem < 9; place *= 10)
        index += place * (key.text[--*stem] - '0');
    return *stem < end ? index : -1;
}

/* The next run of digits, without its leading zeros. Its text is NULL if there is none. */
static csv_cell next_index(csv_cell key, size_t *at)
{
    *at = skip_punctuation(key, *at);
    if (*at == key.length)
        return (csv_cell){NULL, 0};
    while (*at < key.length && key.text[*at] == '0')
        ++*at;
    size_t start = *at;
    while (*at < key.length && is_digit(key.text[*at]))
        ++*at;
    return (csv_cell){key.text + start, *at - start};
}

int heading_compare_indices(csv_cell left, csv_cell right)
{
    for (size_t i = 0, j = 0;;) {
        csv_cell a = next_index(left, &i), b = next_index(right, &j);
        if (!a.text || !b.text)
            return (a.text != NULL) - (b.text != NULL);
        if (a.length != b.length)
            return a.length < b.length ? -1 : 1;
        int order = memcmp(a.text, b.text, a.length);
        if (order != 0)
            return order;
    }
}
