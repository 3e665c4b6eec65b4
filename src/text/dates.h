/* Dates and times as tables hold them. */
#ifndef OPSDP_TEXT_DATES_H
#define OPSDP_TEXT_DATES_H

#include <stdbool.h>
#include <stddef.h>

/* Reads a date with its year first, as 2025-03, 2025/3/1 or 2025-03-01T09:30:15.5+01:00, and gives
 * the seconds since 1970. A time with no zone counts as UTC. */
bool date_parse(const char *text, size_t length, double *seconds);

#endif
