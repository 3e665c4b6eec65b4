/* Reading and writing the numbers of a policy file. Messages name the field. */
#ifndef OPSDP_TEXT_JSON_FIELDS_H
#define OPSDP_TEXT_JSON_FIELDS_H

#include <jansson.h>
#include <stdint.h>

#include "core/buffer.h"

/* On every stored float. It keeps the sums and conversions of acting in range. */
enum {
    LARGEST_STORED_FLOAT = 1000000000
};

opsdp_status read_whole(const json_t *value, const char *name, int64_t low, int64_t high,
                        int64_t *number, opsdp_error *error);
opsdp_status read_field(const json_t *object, const char *name, int64_t low, int64_t high,
                        int64_t *number, opsdp_error *error);
opsdp_status read_real(const json_t *value, const char *name, double *number, opsdp_error *error);

/* Refuses anything but a list of `low` to `high` items. */
opsdp_status check_list(const json_t *list, const char *name, int64_t low, int64_t high,
                        opsdp_error *error);
opsdp_status read_doubles(const json_t *list, const char *name, int64_t count, double *values,
                          opsdp_error *error);
opsdp_status read_floats(const json_t *list, const char *name, int64_t count, float *values,
                         opsdp_error *error);

typedef struct json_writer {
    buffer *text;
    bool not_finite;
} json_writer;

void write_text(json_writer *out, const char *words);

/* Element `index` of a list, which the first opens. 17 digits tell all doubles apart, and 9 all
 * floats. */
void write_real(json_writer *out, int64_t index, double value, int digits);

/* The same for a whole number of at least 0, without printf: a policy may hold millions. */
void write_whole(json_writer *out, int64_t index, int32_t value);

/* The text `before`, and a list of at least one number. */
void write_doubles(json_writer *out, const char *before, const double *values, int64_t count);
void write_floats(json_writer *out, const char *before, const float *values, int64_t count);

#endif
