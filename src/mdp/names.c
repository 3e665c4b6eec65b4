#include "mdp/names.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

/* Finds the name, and the hash that it has or would get. Names that collide try the next seed. */
static int32_t locate(const name_set *set, const char *text, size_t length, uint64_t *hash)
{
    for (uint64_t seed = 0;; seed++) {
        *hash = hash_bytes(seed, text, length);
        int32_t number = key_set_find(&set->hashes, hash);
        if (number < 0)
            return -1;
        const char *known = name_set_at(set, number);
        if (strncmp(known, text, length) == 0 && known[length] == '\0')
            return number;
    }
}

int32_t name_set_find(const name_set *set, const char *text, size_t length)
{
    uint64_t hash;
    return locate(set, text, length, &hash);
}

int32_t name_set_add(name_set *set, const char *text, size_t length)
{
    uint64_t hash;
    int32_t number = locate(set, text, length, &hash);
    if (number >= 0)
        return number;
    size_t start = set->text.size;
    buffer_append(&set->text, text, length);
    buffer_append(&set->text, "", 1);
    set->hashes.key_size = sizeof hash;
    if (set->text.failed || !RESERVE(set->starts, set->capacity, set->count + 1) ||
        key_set_add(&set->hashes, &hash) < 0)
        return -1;
    set->starts[set->count] = start;
    return set->count++;
}

void name_set_free(name_set *set)
{
    key_set_free(&set->hashes);
    buffer_free(&set->text);
    free(set->starts);
    *set = (name_set){0};
}

opsdp_status name_set_fill(name_set *set, const char *const *names, int64_t count, const char *role,
                           opsdp_error *error)
{
    for (int64_t place = 0; place < count; place++) {
        size_t length = names[place] ? strlen(names[place]) : 0;
        if (length == 0 || length > MAX_NAME_BYTES)
            return BAD_INPUT(error,
                             "the name of %s %" PRId64 " has %zu bytes, and must have 1 to %d",
                             role, place, length, MAX_NAME_BYTES);
        int32_t number = name_set_add(set, names[place], length);
        if (number < 0)
            return NO_MEMORY(error);
        if (number != place)
            return BAD_INPUT(error, "%ss %d and %" PRId64 " are both named %s", role, number, place,
                             show_name(names[place], length).text);
    }
    return OPSDP_OK;
}

void name_compose(char *text)
{
    /* U+00C0 to U+00FF: each one's letter, and the last byte of its accent, U+0300 to U+0327. */
    static const char letters[] =
        "AAAAAA CEEEEIIII NOOOOO  UUUUY  aaaaaa ceeeeiiii nooooo  uuuuy y";
    static const char accents[] = "\x80\x81\x82\x83\x88\x8a \xa7\x80\x81\x82\x88\x80\x81\x82\x88"
                                  " \x83\x80\x81\x82\x83\x88  \x80\x81\x82\x88\x81 \x88";
    char *out = text;
    while (*text) {
        int joined = -1;
        for (int i = 0; *text != ' ' && text[1] == '\xcc' && letters[i]; i++)
            joined = letters[i] == *text && accents[i % 32] == text[2] ? i : joined;
        *out++ = (char)(joined < 0 ? *text : '\xc3');
        if (joined >= 0)
            *out++ = (char)(0x80 + joined);
        text += joined < 0 ? 1 : 3;
    }
    *out = '\0';
}

static size_t digits_at(const char *text)
{
    size_t count = 0;
    while (text[count] >= '0' && text[count] <= '9')
        count++;
    return count;
}

bool name_is_tuple(const char *text, size_t length)
{
    char mark = '\0';
    for (size_t at = 0;;) {
        at += at < length && text[at] == '-';
        size_t start = at;
        while (at < length && text[at] >= '0' && text[at] <= '9')
            at++;
        if (at == start || at == length)
            return at > start && mark;
        if (mark ? text[at] != mark : !strchr(",; ", text[at]))
            return false;
        mark = text[at++];
        at += at < length && text[at] == ' ';
    }
}

int name_compare(const char *left, const char *right)
{
    for (;;) {
        size_t left_digits = digits_at(left), right_digits = digits_at(right);
        if (left_digits > 0 && right_digits > 0 && left_digits != right_digits)
            return left_digits < right_digits ? -1 : 1;
        size_t length = MAX(1, MIN(left_digits, right_digits));
        int order = memcmp(left, right, length);
        if (order != 0 || !*left)
            return order;
        left += length;
        right += length;
    }
}

shown_label show_name(const char *text, size_t length)
{
    size_t kept = MIN(length, SHOWN_NAME_BYTES);
    while (kept > 0 && kept < length && (text[kept] & 0xc0) == 0x80) /* inside a character */
        kept--;
    shown_label shown;
    snprintf(shown.text, sizeof shown.text, "\"%.*s%s\"", (int)kept, text,
             kept < length ? "..." : "");
    for (char *at = shown.text; *at; at++)
        *at = (char)((unsigned char)*at < ' ' ? ' ' : *at);
    return shown;
}

shown_label show_label(const char *const *names, int64_t id)
{
    if (names)
        return show_name(names[id], strlen(names[id]));
    shown_label shown;
    snprintf(shown.text, sizeof shown.text, "%" PRId64, id);
    return shown;
}
