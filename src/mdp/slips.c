#include "mdp/slips.h"

#include <string.h>

#include "mdp/number.h"

enum {
    SHORTEST_WORD = 3, /* shorter names, such as A and B, all resemble each other */
    LONGEST_WORD = 100
};

/* A name in small letters, without the marks between its words. */
typedef struct word {
    char text[LONGEST_WORD];
    size_t length;
} word;

static bool is_digit(char c)
{
    return c >= '0' && c <= '9';
}

/* Beside a digit, an O stands for 0, and an l or I for 1. */
static word word_of(const char *name)
{
    word made = {.length = 0};
    if (strlen(name) > LONGEST_WORD)
        return made;
    for (const char *at = name; *at; at++) {
        bool by_digit = is_digit(at[1]) || (at > name && is_digit(at[-1]));
        char c = (char)(*at >= 'A' && *at <= 'Z' ? *at | 0x20 : *at);
        if (by_digit && strchr("OlI", *at))
            c = *at == 'O' ? '0' : '1';
        if (by_digit || !strchr(" _-", c))
            made.text[made.length++] = c;
    }
    return made;
}

/* These are meant as they stand, though "end" resembles "mend". */
static bool names_an_ending(const word *own)
{
    static const char *const endings[] = {"end",  "done", "goal", "exit", "stop", "win",  "won",
                                          "lose", "lost", "loss", "dead", "fail", "sold", "out"};
    for (size_t i = 0; i < sizeof endings / sizeof *endings; i++)
        if (strlen(endings[i]) == own->length && memcmp(endings[i], own->text, own->length) == 0)
            return true;
    return false;
}

/* The word without the letter at `at`, or all of it if that is its length. Empty if no letter that
 * may be left out starts there. */
static word without_letter(const word *own, size_t at)
{
    word rest = *own;
    if (at == own->length)
        return rest;
    char c = own->text[at];
    if (own->length < SHORTEST_WORD || !((c >= 'a' && c <= 'z') || (c & 0xc0) == 0xc0))
        return (word){.length = 0};
    size_t end = at + 1;
    while (end < own->length && (own->text[end] & 0xc0) == 0x80)
        end++;
    memcpy(rest.text + at, own->text + end, own->length - end);
    rest.length -= end - at;
    return rest;
}

/* The suspects' shortened forms, and for each form a model that has it too, or -1. */
typedef struct form_set {
    name_set *forms;
    int32_t *models;
} form_set;

static int32_t find_form(const form_set *set, const word *own, size_t at)
{
    word form = without_letter(own, at);
    return form.length > 0 ? name_set_find(set->forms, form.text, form.length) : -1;
}

static opsdp_status add_forms(const form_set *set, const char *name, opsdp_error *error)
{
    word own = word_of(name);
    for (size_t at = 0; at <= own.length; at++) {
        word form = without_letter(&own, at);
        if (form.length > 0 && name_set_add(set->forms, form.text, form.length) < 0)
            return NO_MEMORY(error);
    }
    return OPSDP_OK;
}

static void note_model(const form_set *set, const char *name, int32_t number)
{
    word own = word_of(name);
    for (size_t at = 0; at <= own.length; at++) {
        int32_t form = find_form(set, &own, at);
        if (form >= 0 && set->models[form] < 0)
            set->models[form] = number;
    }
}

static int32_t model_for(const form_set *set, const char *name)
{
    word own = word_of(name);
    if (names_an_ending(&own))
        return -1;
    for (size_t left = own.length + 1; left > 0; left--) {
        int32_t form = find_form(set, &own, left - 1);
        if (form >= 0 && set->models[form] >= 0)
            return set->models[form];
    }
    return -1;
}

opsdp_status slips_find(const char *const *names, const slip_role *roles, int32_t count,
                        int32_t *meant, opsdp_error *error)
{
    SCRATCH(scratch);
    SCRATCH_NAMES(forms);
    form_set set = {&forms, NULL};
    for (int32_t i = 0; i < count; i++) {
        meant[i] = -1;
        if (roles[i] == SLIP_SUSPECT)
            TRY(add_forms(&set, names[i], error));
    }
    if (forms.count == 0)
        return OPSDP_OK;
    set.models = NEW(&scratch, int32_t, forms.count);
    TRY(arena_status(&scratch, error));
    for (int32_t form = 0; form < forms.count; form++)
        set.models[form] = -1;
    for (int32_t i = 0; i < count; i++)
        if (roles[i] == SLIP_MODEL)
            note_model(&set, names[i], i);
    for (int32_t i = 0; i < count; i++)
        if (roles[i] == SLIP_SUSPECT)
            meant[i] = model_for(&set, names[i]);
    return OPSDP_OK;
}

void slips_fold(const char *name, buffer *folded)
{
    folded->size = 0;
    buffer_extend(folded, 0);
    double number;
    if (number_parse(name, strlen(name), &number)) {
        buffer_printf(folded, "%a", number + 0.0);
        return;
    }
    for (const unsigned char *at = (const unsigned char *)name; *at; at++) {
        const char *text = (const char *)at;
        int code = *at;
        if (code == 0xef && (at[1] == 0xbc || at[1] == 0xbd)) { /* ASCII in full width */
            code = (at[1] - 0xbc) * 64 + (at[2] - 0x80) + ' ';
            at += 2;
        } else if (code == 0xc2 && at[1] == 0xa0) {
            code = ' ';
            at++;
        } else if (code == '&' && strncmp(text, "&nbsp;", strlen("&nbsp;")) == 0) {
            code = ' ';
            at += strlen("nbsp;");
        } else if (code == 0x1b || (code == '<' && (at[1] == '/' || at[1] >= 'a'))) {
            const char *end = strchr(text, code == '<' ? '>' : 'm'); /* a tag, or a colour */
            code = end ? ' ' : code;
            at += end ? end - text : 0;
        }
        bool stress = code == '*' && (at[1] == '*' || (text > name && at[-1] == '*'));
        if (code > ' ' && code != '_' && !stress && !(code == '.' && !at[1]))
            buffer_append(folded, &(char){(char)(code >= 'A' && code <= 'Z' ? code | 0x20 : code)},
                          1);
    }
}
