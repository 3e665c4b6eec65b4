/* Writing the text of an exported C header. */
#ifndef OPSDP_TEXT_C_HEADER_H
#define OPSDP_TEXT_C_HEADER_H

#include <stdint.h>

#include "core/buffer.h"

#define C_LETTERS "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ"

typedef struct c_header {
    buffer *text;
    const char *prefix;
    size_t line_start;
    bool array_empty;
} c_header;

/* In `code`, $ stands for the prefix, and @ for its capitals. */
void header_put(c_header *out, const char *code);

/* Users' text goes only into string literals, where all but harmless characters are escaped. */
void header_literal(c_header *out, const char *text);
void header_define(c_header *out, const char *name, int64_t value);

/* An array of whole numbers, item by item. */
void header_open_array(c_header *out, const char *type, const char *name);
void header_whole(c_header *out, int64_t value);
void header_close_array(c_header *out);

void header_wholes(c_header *out, const char *name, const int64_t *values, int64_t count);
void header_doubles(c_header *out, const char *name, const double *values, int64_t count);

/* The first `used` numbers of each row. */
void header_floats(c_header *out, const char *name, const float *values, int32_t rows,
                   int32_t width, int32_t used);

#endif
