/* Incomplete Gaussian elimination of x = b + W x, where W is sparse and has no negative entry.
 *
 * Entries that elimination would add are left out below a threshold. That keeps the splitting
 * regular (Meijerink and van der Vorst, 1977), so repeating x += solve(residual) always converges.
 * With no additions it is a Gauss-Seidel sweep each way, and with all of them it is exact. */
#ifndef OPSDP_MDP_ELIMINATION_H
#define OPSDP_MDP_ELIMINATION_H

#include <stdint.h>

#include "core/memory.h"

typedef struct sparse_entry {
    double weight;
    int32_t column;
} sparse_entry;

/* Row i has entries first[i] .. first[i + 1] - 1. A column may come twice. */
typedef struct sparse_rows {
    int32_t count;
    int64_t *first;
    sparse_entry *entries;
} sparse_rows;

/* Starts as {0}. In each row, the entries before middle[i] are left of the diagonal. */
typedef struct elimination {
    arena memory;
    sparse_rows rows;
    size_t capacity;
    int64_t *middle;
    double *scale; /* 1 / the pivot */
} elimination;

/* Replaces *factors, unless that would take more than `most_work` operations: then *made is false.
 */
opsdp_status eliminate(const sparse_rows *matrix, double threshold, int64_t most_work,
                       elimination *factors, bool *made, opsdp_error *error);

/* Turns b into about the x of x = b + W x. */
void elimination_solve(const elimination *factors, double *x);
void elimination_free(elimination *factors);

#endif
