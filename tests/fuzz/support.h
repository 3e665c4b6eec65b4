/* What the fuzz targets share. A target fails by a crash, a sanitizer's report, or EXPECT. */
#ifndef OPSDP_FUZZ_SUPPORT_H
#define OPSDP_FUZZ_SUPPORT_H

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "opsdp/opsdp.h"

int LLVMFuzzerInitialize(int *count, char ***words);
int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

extern opsdp_error last_error;

#define EXPECT(condition)                                                                          \
    do {                                                                                           \
        if (!(condition)) {                                                                        \
            fprintf(stderr, "expected %s; the last error was: %s\n", #condition,                   \
                    last_error.message);                                                           \
            abort();                                                                               \
        }                                                                                          \
    } while (0)

/* True on success. Any failure must be a refusal with a message. */
bool accepted(opsdp_status status);

/* The path of a file in memory that holds these bytes, until `slot` (0 or 1) is used again. */
const char *memory_file(int slot, const void *data, size_t size);

/* Three states and two actions, with ids that have gaps, and this feature file unless NULL. */
opsdp_status open_small_mdp(const void *features, size_t size, opsdp_problem **problem);

/* Solves a problem that was accepted, plays it for a few episodes if it is small, and frees it. */
void exercise(opsdp_problem *problem);

#endif
