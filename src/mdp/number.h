/* Numbers as text, whatever the C locale. Text need not end with a zero byte. */
#ifndef OPSDP_MDP_NUMBER_H
#define OPSDP_MDP_NUMBER_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum {
    MAX_NUMBER_LENGTH = 400 /* holds the largest double written out in full */
};

/* A decimal number with a point, an optional exponent and spaces around it. "nan" and "inf" are
 * numbers too. */
bool number_parse(const char *text, size_t length, double *value);

/* A whole number from 0 to 2^63 - 1. It may end in ".0"; in any other form, such as 1e3, it must
 * be below 2^53, where a double is exact. */
bool number_parse_id(const char *text, size_t length, int64_t *id);

typedef struct shown_number {
    char text[32];
} shown_number;

/* Nine significant digits, for a message. */
shown_number number_show(double value);

#endif
