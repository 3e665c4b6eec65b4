#include "mdp/number.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "core/text.h"

static void trim(const char **text, size_t *length)
{
    while (*length > 0 && **text == ' ')
        ++*text, --*length;
    while (*length > 0 && (*text)[*length - 1] == ' ')
        --*length;
}

/* Up to 15 digits and a power of ten are both exact, so their quotient is correctly rounded. */
static bool parse_short(const char *text, size_t length, double *value)
{
    bool negative = text[0] == '-', point = false;
    int64_t digits = 0, power = 1;
    int count = 0;
    for (size_t i = negative; i < length; i++) {
        if (text[i] == '.' && !point) {
            point = true;
            continue;
        }
        if (text[i] < '0' || text[i] > '9' || ++count > 15)
            return false;
        digits = 10 * digits + (text[i] - '0');
        power *= point ? 10 : 1;
    }
    *value = (double)(negative ? -digits : digits) / (double)power;
    return count > 0;
}

bool number_parse(const char *text, size_t length, double *value)
{
    trim(&text, &length);
    if (length == 0 || length > MAX_NUMBER_LENGTH)
        return false;
    if (parse_short(text, length, value))
        return true;
    char copy[MAX_NUMBER_LENGTH + 1], *end;
    memcpy(copy, text, length);
    copy[length] = '\0';
    if (strpbrk(copy, "xX(")) /* hexadecimal, and nan(...) */
        return false;
    C_LOCALE();
    *value = strtod(copy, &end);
    return end == copy + length;
}

bool number_parse_id(const char *text, size_t length, int64_t *id)
{
    trim(&text, &length);
    size_t at = 0;
    for (*id = 0; at < length && text[at] >= '0' && text[at] <= '9'; at++)
        if (__builtin_mul_overflow(*id, 10, id) || __builtin_add_overflow(*id, text[at] - '0', id))
            return false;
    size_t digits = at;
    if (at < length && text[at] == '.')
        for (at++; at < length && text[at] == '0';)
            at++;
    if (digits > 0 && at == length)
        return true;
    double value;
    if (!number_parse(text, length, &value) || !(value >= 0 && value < 0x1p53))
        return false;
    *id = (int64_t)value;
    return value == floor(value);
}

shown_number number_show(double value)
{
    shown_number shown;
    snprintf(shown.text, sizeof shown.text, "%.9g", value);
    char *comma = strchr(shown.text, ',');
    if (comma)
        *comma = '.';
    return shown;
}
