#include "core/text_input.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

enum {
    PIECE_BYTES = 1 << 15, /* a multiple of every code unit */
    BYTE_ORDER_MARK = 0xfeff,
    REPLACEMENT = 0xfffd
};

opsdp_status text_open(text_input *input, const char *path, opsdp_error *error)
{
    input->descriptor = open(path, O_RDONLY | O_CLOEXEC);
    if (input->descriptor < 0)
        return BAD_INPUT(error, "cannot read: %s", strerror(errno));
    input->is_file = true;
    struct stat facts;
    if (fstat(input->descriptor, &facts) != 0)
        return OPSDP_OK;
    input->size = facts.st_size;
    return S_ISDIR(facts.st_mode) ? BAD_INPUT(error, "cannot read: it is a folder") : OPSDP_OK;
}

void text_open_bytes(text_input *input, const void *bytes, size_t size)
{
    input->bytes = bytes;
    input->left = size;
    input->size = (int64_t)size;
}

void text_close(text_input *input)
{
    if (input->is_file)
        close(input->descriptor);
    buffer_free(&input->piece);
}

/* Fills `raw`, unless the input ends first. */
static opsdp_status read_raw(text_input *input, unsigned char *raw, size_t *size,
                             opsdp_error *error)
{
    *size = MIN(input->left, PIECE_BYTES);
    if (*size > 0) {
        memcpy(raw, input->bytes, *size);
        input->bytes += *size;
        input->left -= *size;
    }
    while (input->is_file && *size < PIECE_BYTES) {
        ssize_t got = read(input->descriptor, raw + *size, PIECE_BYTES - *size);
        if (got == 0)
            break;
        if (got < 0 && errno != EINTR)
            return BAD_INPUT(error, "cannot read: %s", strerror(errno));
        *size += (size_t)MAX(got, 0);
    }
    input->consumed += (int64_t)*size;
    return OPSDP_OK;
}

static opsdp_status refuse_binary(const unsigned char *raw, size_t size, opsdp_error *error)
{
    static const char *const formats[][2] = {
        {"PK\3\4", "a spreadsheet or zip archive; save or unpack it as CSV"},
        {"\xd0\xcf\x11\xe0", "an Excel workbook; save it as CSV"},
        {"\x1f\x8b", "compressed with gzip; unpack it first"},
        {"\3757zXZ", "compressed with xz; unpack it first"},
        {"\x28\xb5\x2f\xfd", "compressed with zstd; unpack it first"},
        {"\x93NUMPY", "a NumPy array; save it as CSV, or pass it from Python"},
        {"\177ELF", "a program or library; a plug-in's name must end in .so"}};
    for (size_t i = 0; i < sizeof formats / sizeof *formats; i++) {
        size_t length = strlen(formats[i][0]);
        if (size >= length && memcmp(raw, formats[i][0], length) == 0)
            return BAD_INPUT(error, "the file is %s", formats[i][1]);
    }
    return OPSDP_OK;
}

/* Goes by the byte-order mark, or else by where the zero bytes of ASCII characters fall. */
static void detect_encoding(text_input *input, const unsigned char *raw, size_t size)
{
    size_t zeros[4] = {0}, quarter = size / 4;
    for (size_t i = 0; i < 4 * quarter; i++)
        zeros[i % 4] += raw[i] == 0;
    bool mostly[4];
    for (int i = 0; i < 4; i++)
        mostly[i] = 2 * zeros[i] > quarter;
    bool marked_big = size >= 2 && raw[0] == 0xfe && raw[1] == 0xff;
    bool marked_little = size >= 2 && raw[0] == 0xff && raw[1] == 0xfe;
    input->big_endian = marked_big || (!marked_little && mostly[0]);
    if (mostly[1] && mostly[2] && mostly[0] != mostly[3])
        input->unit = 4;
    else
        input->unit = marked_big || marked_little || mostly[0] != mostly[1] ? 2 : 1;
}

static char *put_utf8(char *out, uint32_t code)
{
    if (code < 0x80) {
        *out++ = (char)code;
        return out;
    }
    if (code > 0x10ffff || (code >= 0xd800 && code < 0xe000))
        code = REPLACEMENT;
    int following = code < 0x800 ? 1 : code < 0x10000 ? 2 : 3;
    *out++ = (char)((0xff80U >> following) | code >> 6 * following);
    while (following-- > 0)
        *out++ = (char)(0x80 | (code >> 6 * following & 0x3f));
    return out;
}

static char *put_wide(text_input *input, char *out, uint32_t code)
{
    uint32_t high = input->high_surrogate;
    input->high_surrogate = code >= 0xd800 && code < 0xdc00 ? code : 0;
    if (high && code >= 0xdc00 && code < 0xe000)
        code = 0x10000 + ((high - 0xd800) << 10) + (code - 0xdc00);
    return input->high_surrogate || code == BYTE_ORDER_MARK ? out : put_utf8(out, code);
}

/* Writes at most two bytes for each one read, and returns the end. */
static char *decode(text_input *input, const unsigned char *raw, size_t size, char *out)
{
    size_t unit = (size_t)input->unit;
    if (unit == 1 && !input->after_return && !memchr(raw, '\r', size))
        return (char *)memcpy(out, raw, size) + size;
    for (size_t at = 0; at + unit <= size; at += unit) {
        uint32_t code = 0;
        for (size_t i = 0; i < unit; i++)
            code = code << 8 | raw[at + (input->big_endian ? i : unit - 1 - i)];
        bool second_half = code == '\n' && input->after_return;
        input->after_return = code == '\r';
        if (second_half)
            continue;
        if (code == '\r')
            *out++ = '\n';
        else if (unit == 1)
            *out++ = (char)code;
        else
            out = put_wide(input, out, code);
    }
    return out;
}

opsdp_status text_advance(text_input *input, opsdp_error *error)
{
    unsigned char raw[PIECE_BYTES];
    size_t size;
    input->at = 0;
    do {
        input->piece.size = 0;
        TRY(read_raw(input, raw, &size, error));
        if (input->unit == 0) {
            TRY(refuse_binary(raw, size, error));
            detect_encoding(input, raw, size);
        }
        char *room = buffer_extend(&input->piece, 2 * size + 4);
        if (!room)
            return NO_MEMORY(error);
        input->piece.size = (size_t)(decode(input, raw, size, room) - room);
    } while (input->piece.size == 0 && size > 0);
    return OPSDP_OK;
}

/* The bytes in a valid UTF-8 character of more than one byte, or 0. */
static size_t sequence_length(const unsigned char *text, size_t left)
{
    size_t length = text[0] < 0xc2 ? 0 : text[0] < 0xe0 ? 2 : text[0] < 0xf0 ? 3 : 4;
    if (length == 0 || length > left)
        return 0;
    uint32_t code = text[0] & (0x7fU >> length);
    for (size_t i = 1; i < length; i++)
        code = code << 6 | (text[i] & 0x3f);
    char again[4];
    return put_utf8(again, code) == again + length && memcmp(again, text, length) == 0 ? length : 0;
}

char *text_copy(arena *owner, const char *text, size_t length)
{
    char *copy = NEW(owner, char, 2 * length + 1), *out = copy;
    const unsigned char *bytes = (const unsigned char *)text;
    for (size_t at = 0; copy && at < length;) {
        size_t valid = sequence_length(bytes + at, length - at);
        out = valid ? (char *)memcpy(out, text + at, valid) + valid : put_utf8(out, bytes[at]);
        at += MAX(valid, 1);
    }
    return copy;
}
