#include "mdp/elimination.h"

#include <stdlib.h>

/* The row under way, with a heap of the columns that it has. */
typedef struct open_row {
    double *weights;
    int32_t *heap, size;
    bool *present, *given; /* `given` marks the matrix's own entries, which always stay */
} open_row;

static void add(open_row *row, int32_t column, double weight)
{
    row->weights[column] += weight;
    if (row->present[column])
        return;
    row->present[column] = true;
    int32_t at = row->size++;
    for (; at > 0 && row->heap[(at - 1) / 2] > column; at = (at - 1) / 2)
        row->heap[at] = row->heap[(at - 1) / 2];
    row->heap[at] = column;
}

static int32_t take_smallest(open_row *row)
{
    int32_t smallest = row->heap[0], last = row->heap[--row->size], at = 0;
    for (int64_t child = 1; child < row->size; child = 2 * (int64_t)at + 1) {
        child += child + 1 < row->size && row->heap[child + 1] < row->heap[child];
        if (row->heap[child] >= last)
            break;
        row->heap[at] = row->heap[child];
        at = (int32_t)child;
    }
    row->heap[at] = last;
    return smallest;
}

/* Returns the operations that the row took, or -1 if memory ran out. */
static int64_t eliminate_row(elimination *factors, open_row *row, int32_t i, double threshold)
{
    sparse_rows *rows = &factors->rows;
    int64_t size = factors->middle[i] = rows->first[i], work = 0;
    factors->scale[i] = 1;
    while (row->size > 0) {
        int32_t column = take_smallest(row);
        double weight = row->weights[column];
        bool kept = row->given[column] || weight >= threshold;
        row->weights[column] = 0;
        row->present[column] = row->given[column] = false;
        if (column == i)
            factors->scale[i] = 1 / (1 - weight);
        if (column == i || !kept)
            continue;
        if (!RESERVE(rows->entries, factors->capacity, size + 1))
            return -1;
        rows->entries[size++] = (sparse_entry){weight * factors->scale[i], column};
        if (column > i)
            continue;
        factors->middle[i] = size;
        for (int64_t k = factors->middle[column];
             weight >= threshold && k < rows->first[column + 1]; k++, work++)
            add(row, rows->entries[k].column, weight * rows->entries[k].weight);
    }
    rows->first[i + 1] = size;
    return work;
}

opsdp_status eliminate(const sparse_rows *matrix, double threshold, int64_t most_work,
                       elimination *factors, bool *made, opsdp_error *error)
{
    SCRATCH(scratch);
    int32_t count = matrix->count;
    open_row row = {NEW(&scratch, double, count), NEW(&scratch, int32_t, count), 0,
                    NEW(&scratch, bool, count), NEW(&scratch, bool, count)};
    __attribute__((cleanup(elimination_free))) elimination fresh = {.rows.count = count};
    fresh.rows.first = NEW(&fresh.memory, int64_t, (size_t)count + 1);
    fresh.middle = NEW(&fresh.memory, int64_t, count);
    fresh.scale = NEW(&fresh.memory, double, count);
    TRY(arena_status(&scratch, error));
    TRY(arena_status(&fresh.memory, error));
    *made = false;
    for (int32_t i = 0; i < count; i++) {
        for (int64_t k = matrix->first[i]; k < matrix->first[i + 1]; k++) {
            add(&row, matrix->entries[k].column, matrix->entries[k].weight);
            row.given[matrix->entries[k].column] = true;
        }
        int64_t work = eliminate_row(&fresh, &row, i, threshold);
        if (work < 0)
            return NO_MEMORY(error);
        if ((most_work -= work) < 0)
            return OPSDP_OK;
    }
    elimination old = *factors;
    *factors = fresh;
    fresh = old;
    *made = true;
    return OPSDP_OK;
}

void elimination_solve(const elimination *factors, double *x)
{
    const sparse_rows *rows = &factors->rows;
    for (int32_t i = 0; i < rows->count; i++) {
        double sum = x[i];
        for (int64_t k = rows->first[i]; k < factors->middle[i]; k++)
            sum += rows->entries[k].weight * x[rows->entries[k].column];
        x[i] = sum * factors->scale[i];
    }
    for (int32_t i = rows->count - 1; i >= 0; i--) {
        double sum = x[i];
        for (int64_t k = factors->middle[i]; k < rows->first[i + 1]; k++)
            sum += rows->entries[k].weight * x[rows->entries[k].column];
        x[i] = sum;
    }
}

void elimination_free(elimination *factors)
{
    free(factors->rows.entries);
    arena_free(&factors->memory);
}
