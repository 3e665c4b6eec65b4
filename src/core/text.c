#include "core/text.h"

#include <stdint.h>

locale_t locale_enter(void)
{
    /* The "C" locale is built in, so asking for it allocates nothing. */
    return uselocale(newlocale(LC_ALL_MASK, "C", (locale_t)0));
}

void locale_leave(const locale_t *previous)
{
    locale_t own = uselocale(*previous);
    if (own != *previous)
        freelocale(own);
}

/* The bytes in the character that starts `text`, or 0 if it is not valid UTF-8. */
static int character_size(const unsigned char *text)
{
    static const uint32_t least[] = {0, 0, 0x80, 0x800, 0x10000};
    if (text[0] < 0x80)
        return 1;
    if (text[0] < 0xC0 || text[0] >= 0xF8)
        return 0;
    int size = text[0] < 0xE0 ? 2 : text[0] < 0xF0 ? 3 : 4;
    uint32_t code = text[0] & (0x7FU >> size);
    for (int i = 1; i < size; i++) {
        if ((text[i] & 0xC0) != 0x80)
            return 0;
        code = code << 6 | (text[i] & 0x3FU);
    }
    bool surrogate = code >= 0xD800 && code <= 0xDFFF;
    return code < least[size] || code > 0x10FFFF || surrogate ? 0 : size;
}

/* Returns what follows the character. */
static const char *append_character(buffer *target, const char *text)
{
    int size = character_size((const unsigned char *)text);
    buffer_append(target, size ? text : "\xEF\xBF\xBD", size ? size : 3);
    return text + MAX(size, 1);
}

void text_append_valid(buffer *target, const char *text)
{
    buffer_extend(target, 0);
    while (*text)
        text = append_character(target, text);
}

void text_append_json(buffer *target, const char *text)
{
    buffer_append(target, "\"", 1);
    while (*text) {
        if (*text == '"' || *text == '\\')
            buffer_printf(target, "\\%c", *text++);
        else if ((unsigned char)*text < 0x20)
            buffer_printf(target, "\\u%04x", *text++);
        else
            text = append_character(target, text);
    }
    buffer_append(target, "\"", 1);
}
