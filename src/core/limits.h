/* The documented limits on a problem's size. */
#ifndef OPSDP_CORE_LIMITS_H
#define OPSDP_CORE_LIMITS_H

#include <stdint.h>

#include "core/error.h"

enum {
    MAX_HORIZON = 100000,
    MAX_ACTIONS = 4096,
    MAX_WIDTH = 8192,
    MAX_OBSERVATION = 128 * 128 * 12 + MAX_WIDTH, /* with images, before they are shrunk */
    MAX_PARTS = 1024,
    MAX_PART_INPUTS = 8000, /* the values of an action's codes, and its ordered parts */
    MAX_LINE_BYTES = 16 << 20,
    MAX_THREADS = 1024
};

/* Refuses a value outside 1..limit, naming both. */
opsdp_status limit_check(const char *name, int64_t value, int64_t limit, opsdp_error *error);

/* Refuses `what` if its estimated bytes exceed what this process can have: the least of physical
 * memory, the address-space and data limits, and the limits of its control groups. */
opsdp_status limit_check_memory(const char *what, double bytes, opsdp_error *error);

#endif
