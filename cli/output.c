#include "output.h"

#include <errno.h>
#include <inttypes.h>
#include <math.h>
#include <stdarg.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "core/text.h"
#include "ranks.h"
#include "signals.h"

opsdp_status print_json(json_t *object, opsdp_error *error)
{
    char *text = json_dumps(object, 0);
    json_decref(object);
    if (!text)
        return NO_MEMORY(error);
    puts(text);
    free(text);
    return OPSDP_OK;
}

json_t *json_from_number(double number)
{
    return isfinite(number) ? json_real(number) : json_null();
}

json_t *json_from_text(const char *text)
{
    SCRATCH_BUFFER(valid);
    text_append_valid(&valid, text);
    return valid.failed ? NULL : json_string(valid.data);
}

void print_plain(FILE *stream, const char *text)
{
    for (const unsigned char *next = (const unsigned char *)text; *next; next++)
        if ((*next < 0x20 && *next != '\n') || *next == 0x7F)
            fprintf(stream, "\\x%02x", *next);
        else
            fputc(*next, stream);
}

void notify(const char *format, ...)
{
    char line[2 * sizeof(opsdp_error)];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(line, sizeof line, format, arguments);
    va_end(arguments);
    fputs("opsdp: ", stderr);
    print_plain(stderr, line);
    fputc('\n', stderr);
}

void notify_lines(const char *path, const char *lines)
{
    while (*lines) {
        int length = (int)strcspn(lines, "\n");
        notify("warning: %s: %.*s", path, length, lines);
        lines += length + (lines[length] != '\0');
    }
}

short_text grouped(int64_t count)
{
    char digits[24];
    int length = snprintf(digits, sizeof digits, "%" PRId64, count), used = 0;
    short_text result = {""};
    for (int i = 0; i < length; i++) {
        if (i > 0 && (length - i) % 3 == 0)
            result.text[used++] = ',';
        result.text[used++] = digits[i];
    }
    return result;
}

short_text precise(double value)
{
    short_text result;
    bool plain = value == 0 || (fabs(value) >= 1e-3 && fabs(value) < 1e15);
    snprintf(result.text, sizeof result.text, plain ? "%.6f" : "%.6e", value + 0.0);
    return result;
}

static int exit_code(opsdp_status status)
{
    if (status == OPSDP_STOPPED)
        return signals_exit_code();
    return status == OPSDP_OK ? 0 : status == OPSDP_BAD_INPUT ? 2 : 1;
}

int conclude(opsdp_status status, const opsdp_error *error)
{
    int cause = fflush(stdout) != 0 ? errno : ferror(stdout) ? EIO : 0;
    if (cause)
        notify("cannot write to standard output: %s", strerror(cause));
    int code = cause && status == OPSDP_OK ? 1 : exit_code(status);
    if (ranks_is_first()) {
        if (status != OPSDP_OK && error->message[0])
            notify("%s", error->message);
    } else if (ranks_share(status)) {
        code = 0; /* the launcher then reports the first rank's */
    } else {
        sleep(1); /* if all ranks fail alike, the first ends the job with one message */
        notify("rank %d: %s", ranks_own(), error->message);
    }
    ranks_finish(status, code);
    return code;
}
