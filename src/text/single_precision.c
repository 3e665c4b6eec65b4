#include "text/single_precision.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "core/error.h"
#include "core/text.h"
#include "text/c_header.h"

#define DIGITS "0123456789"
#define WORD C_LETTERS DIGITS "_"

static bool starts_with(const char *text, const char *start)
{
    return strncmp(text, start, strlen(start)) == 0;
}

static bool is_word(const char *token, size_t length, const char *word)
{
    return length == strlen(word) && starts_with(token, word);
}

/* Of a string literal, a number, a name, or else one character. header_literal escapes every
 * quotation mark as digits. */
static size_t token_length(const char *text, bool in_comment)
{
    if (*text == '"' && !in_comment) {
        size_t inside = strcspn(text + 1, "\"");
        return 1 + inside + (text[1 + inside] != 0);
    }
    if (!strchr(DIGITS, *text))
        return MAX(1, strspn(text, WORD));
    size_t length = strspn(text, WORD ".");
    if (text[length - 1] == 'e' && (text[length] == '+' || text[length] == '-'))
        length += 1 + strspn(text + length + 1, WORD);
    return length;
}

/* A literal that C would take for a double, or that an array of them holds. */
static bool is_double(const char *token, size_t length, bool among_doubles)
{
    bool plain = strchr(DIGITS, *token) && strspn(token, DIGITS ".e+-") >= length;
    return plain && (among_doubles || strspn(token, DIGITS) < length);
}

static opsdp_status put_number(const char *token, buffer *text, opsdp_error *error)
{
    double value = strtod(token, NULL);
    if (isinf((float)value))
        return BAD_INPUT(error, "the policy holds %g, which is too large for single precision",
                         value);
    buffer_printf(text, "%#.9gF", (float)value);
    return OPSDP_OK;
}

opsdp_status header_in_single_precision(const char *header, buffer *text, opsdp_error *error)
{
    C_LOCALE();
    bool in_comment = false, in_doubles = false, among_doubles = false;
    for (size_t length; *header; header += length) {
        in_comment = in_comment ? !starts_with(header, "*/") : starts_with(header, "/*");
        in_doubles = *header != ';' && (in_doubles || starts_with(header, "static const double "));
        among_doubles = in_doubles && (among_doubles || *header == '{');
        length = token_length(header, in_comment);
        if (is_word(header, length, "double")) {
            buffer_printf(text, "float");
        } else if (starts_with(header, "(int64_t)")) {
            length = strlen("(int64_t)");
            buffer_printf(text, "(int32_t)");
        } else if (is_word(header, length, "1e18")) {
            buffer_printf(text, "2e9F");
        } else if (!in_comment && is_double(header, length, among_doubles)) {
            TRY(put_number(header, text, error));
        } else {
            buffer_append(text, header, length);
        }
    }
    return buffer_status(text, error);
}
