/* Features listed for each state of a finite problem, in the user's own units. */
#ifndef OPSDP_FEATURES_TABLE_H
#define OPSDP_FEATURES_TABLE_H

#include <stdatomic.h>
#include <stdint.h>

#include "core/memory.h"

/* Filled by its maker, and shared unchanged from then on. */
typedef struct feature_table {
    atomic_int references;
    arena memory;
    int64_t states;
    bool per_action; /* one row a state, copied for each action; else one row a pair */
    int32_t rows;    /* 1 if per_action, else the number of actions */
    int32_t width;
    double *values; /* [states][rows][width]; zeros where a pair does not exist */
    char **names;   /* [width] in `memory`, or NULL */
} feature_table;

/* A table of zeros with one reference. Refuses sizes past the limits. */
opsdp_status feature_table_create(int64_t states, int32_t actions, bool per_action, int64_t width,
                                  feature_table **table, opsdp_error *error);
feature_table *feature_table_share(feature_table *table);
void feature_table_release(feature_table *table);

/* A hash of the shape and values. */
uint64_t feature_table_fingerprint(const feature_table *table);

#endif
