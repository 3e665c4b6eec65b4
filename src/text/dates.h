/* Dates and times as tables hold them. */
#ifndef OPSDP_TEXT_DATES_H
#define OPSDP_TEXT_DATES_H

#include <stdbool.h>
#include <stddef.h>

typedef enum date_order {
    DAY_FIRST,
    MONTH_FIRST
} date_order;

/* Reads a date such as 2025-03, 2025-03-01T09:30:15.5+01:00, 1.3.2025, 1 Mar 2025 or
 * 3/1/2025 9:30 PM, and gives the seconds since 1970. `order` matters only for the last form. A
 * time with no zone counts as UTC. */
bool date_parse(const char *text, size_t length, date_order order, double *seconds);

#endif
