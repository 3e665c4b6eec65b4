#include "features/table.h"

#include "core/hash.h"
#include "core/limits.h"

opsdp_status feature_table_create(int64_t states, int32_t actions, bool per_action, int64_t width,
                                  feature_table **table, opsdp_error *error)
{
    int32_t rows = per_action ? 1 : actions;
    TRY(limit_check("the dense feature width", width, MAX_WIDTH, error));
    TRY(limit_check_memory("the feature table", 8.0 * (double)states * rows * (double)width,
                           error));
    arena memory = {0};
    feature_table *made = NEW(&memory, feature_table, 1);
    int64_t count = states * rows * width;
    double *values = NEW(&memory, double, count);
    if (memory.failed) {
        arena_free(&memory);
        return NO_MEMORY(error);
    }
    *made = (feature_table){1, memory, states, per_action, rows, (int32_t)width, values, NULL};
    *table = made;
    return OPSDP_OK;
}

feature_table *feature_table_share(feature_table *table)
{
    if (table)
        atomic_fetch_add(&table->references, 1);
    return table;
}

void feature_table_release(feature_table *table)
{
    if (table && atomic_fetch_sub(&table->references, 1) == 1)
        arena_free(&table->memory);
}

uint64_t feature_table_fingerprint(const feature_table *table)
{
    int64_t shape[] = {table->states, table->per_action, table->rows, table->width};
    size_t count = (size_t)table->states * table->rows * table->width;
    return hash_bytes(hash_bytes(0, shape, sizeof shape), table->values, count * sizeof(double));
}
