/* Results go to standard output with printf, and `conclude` finds any failure to write them. */
#ifndef OPSDP_CLI_OUTPUT_H
#define OPSDP_CLI_OUTPUT_H

#include <jansson.h>
#include <stdio.h>

#include "core/error.h"

/* Declares a JSON value that is freed when its scope is left. */
#define OWNED_JSON(name) json_auto_t *(name) = NULL

/* Prints `object` on one line, and frees it. NULL counts as a failed allocation. */
opsdp_status print_json(json_t *object, opsdp_error *error);

/* A number, or null if it is not finite. */
json_t *json_from_number(double number);

/* A string, even if the text is not valid UTF-8. */
json_t *json_from_text(const char *text);

/* Writes users' text with its control characters, other than line ends, spelled out. */
void print_plain(FILE *stream, const char *text);

/* A line on standard error that starts with "opsdp: ". */
void notify(const char *format, ...) __attribute__((format(printf, 1, 2)));

/* The same for each of some lines, after the name of the file that they are about. */
void notify_lines(const char *path, const char *lines);

/* A number as people read it, to be used as grouped(1234567).text. */
typedef struct short_text {
    char text[32];
} short_text;

short_text grouped(int64_t count); /* with its thousands marked */
short_text precise(double value);  /* to six places, or with an exponent if very large or small */

/* Flushes the results, prints the message of a failure, and returns the exit code. */
int conclude(opsdp_status status, const opsdp_error *error);

#endif
