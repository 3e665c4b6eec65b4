/* The optimum of a small instance of integers, in integer arithmetic. It shares no code with the
 * oracle: it tries every labeling and every set of open states, and decides which can be had by
 * Fourier-Motzkin elimination. */
#ifndef OPSDP_TESTS_BRUTE_FORCE_H
#define OPSDP_TESTS_BRUTE_FORCE_H

#include "opsdp/oracle.h"

enum {
    BRUTE_STATES = 8,
    BRUTE_WIDTH = 4
};

typedef struct brute_optimum {
    int64_t base, bench;
    int64_t labelings; /* of Pi_base */
} brute_optimum;

brute_optimum brute_force(const opsdp_instance *instance);

#endif
