#include "text/c_header.h"

#include <inttypes.h>
#include <string.h>

enum {
    LINE_WIDTH = 76 /* an array's line ends with the first number past this */
};

void header_put(c_header *out, const char *code)
{
    for (; *code; code++) {
        if (*code != '$' && *code != '@') {
            buffer_append(out->text, code, 1);
            continue;
        }
        for (const char *letter = out->prefix; *letter; letter++) {
            bool raised = *code == '@' && *letter >= 'a';
            buffer_append(out->text, &(char){raised ? *letter - 'a' + 'A' : *letter}, 1);
        }
    }
}

void header_literal(c_header *out, const char *text)
{
    header_put(out, "\"");
    for (; *text; text++) {
        bool harmless = strchr(C_LETTERS "0123456789 _-+=.,:;/()[]", *text);
        buffer_printf(out->text, harmless ? "%c" : "\\%03o", (unsigned char)*text);
    }
    header_put(out, "\"");
}

void header_define(c_header *out, const char *name, int64_t value)
{
    header_put(out, "#define @_");
    buffer_printf(out->text, "%s %" PRId64 "\n", name, value);
}

void header_open_array(c_header *out, const char *type, const char *name)
{
    buffer_printf(out->text, "\nstatic const %s ", type);
    header_put(out, "$_");
    buffer_printf(out->text, "%s[] = {", name);
    out->array_empty = true;
}

/* The buffer, ready for the open array's next number. */
static buffer *item(c_header *out)
{
    if (out->array_empty || out->text->size - out->line_start > LINE_WIDTH) {
        out->line_start = out->text->size;
        header_put(out, "\n   ");
    }
    out->array_empty = false;
    return out->text;
}

void header_whole(c_header *out, int64_t value)
{
    buffer_printf(item(out), " %" PRId64 ",", value);
}

void header_close_array(c_header *out)
{
    header_put(out, out->array_empty ? "0};\n" : "\n};\n"); /* C has no empty arrays */
}

void header_wholes(c_header *out, const char *name, const int64_t *values, int64_t count)
{
    header_open_array(out, "int64_t", name);
    for (int64_t i = 0; i < count; i++)
        header_whole(out, values[i]);
    header_close_array(out);
}

void header_doubles(c_header *out, const char *name, const double *values, int64_t count)
{
    header_open_array(out, "double", name);
    for (int64_t i = 0; i < count; i++)
        buffer_printf(item(out), " %.17g,", values[i]);
    header_close_array(out);
}

void header_floats(c_header *out, const char *name, const float *values, int32_t rows,
                   int32_t width, int32_t used)
{
    header_open_array(out, "float", name);
    for (int64_t row = 0; row < rows; row++)
        for (int32_t i = 0; i < used; i++)
            buffer_printf(item(out), " %.8eF,", values[row * width + i]);
    header_close_array(out);
}
