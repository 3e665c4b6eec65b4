/* A simulator whose action has a part of each kind. */
#ifndef OPSDP_TESTS_MIXER_H
#define OPSDP_TESTS_MIXER_H

#include "opsdp/opsdp.h"

enum {
    MIXER_PARTS = 4,
    MIXER_FLAGS = 3 + 21,
    MIXER_HORIZON = 3
};

/* A code from 2 to 4, a whole number from -10 to 10, one from 0 to 1000, and a real from -1 to 3.
 */
extern const opsdp_part MIXER[MIXER_PARTS];

typedef struct mixer_counter {
    int64_t steps, fail_at; /* the steps so far, and the one that fails or 0 */
} mixer_counter;

/* It shows 0 or 1, and pays 1 less the distance to (3, -5, 250, 0) or to (4, 5, 750, 2). Its mask
 * forbids other values at random, and it fails on an action that is forbidden or out of range.
 * Without a counter, it may run on several threads. */
opsdp_problem *mixer_open(mixer_counter *counter);
opsdp_simulator mixer_simulator(mixer_counter *counter);

#endif
