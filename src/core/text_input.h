/* Text from a file or from memory, a piece at a time, so that bad input is refused before the rest
 * is read. UTF-16 and UTF-32 become UTF-8, and every line end becomes '\n'. */
#ifndef OPSDP_CORE_TEXT_INPUT_H
#define OPSDP_CORE_TEXT_INPUT_H

#include <stdint.h>

#include "core/buffer.h"

/* Starts as {0}, and is then opened by one of the two functions. */
typedef struct text_input {
    bool is_file;
    int descriptor;
    const unsigned char *bytes; /* what is left of text in memory */
    size_t left;
    int64_t size, consumed; /* in bytes; the size of a pipe is 0 */

    int unit; /* bytes in a code unit; 0 before the first piece */
    bool big_endian, after_return;
    uint32_t high_surrogate;
    buffer piece;
    size_t at; /* the first byte of the piece that the reader has not taken */
} text_input;

opsdp_status text_open(text_input *input, const char *path, opsdp_error *error);
void text_open_bytes(text_input *input, const void *bytes, size_t size);

/* Replaces the piece by the next, which is empty only at the end. */
opsdp_status text_advance(text_input *input, opsdp_error *error);
void text_close(text_input *input);

/* A copy as valid UTF-8, or NULL. Bytes that are not UTF-8 are read as Latin-1. */
char *text_copy(arena *owner, const char *text, size_t length);

#endif
