#include "replay/neural/novelty.h"

#include <stdlib.h>

#include "core/hash.h"

enum {
    SPREAD_SAMPLES = 512 /* rows that set the cells' size */
};

/* Sizes the cells by the spread of the rows that the inputs were scaled to. */
static opsdp_status fit_cells(visit_counts *visits, const encoder *code, const replay_buffer *store,
                              opsdp_error *error)
{
    SCRATCH(scratch);
    active_input *active = NEW(&scratch, active_input, encoder_most_active(code));
    TRY(arena_status(&scratch, error));
    moments axes[AXES] = {{0}};
    int64_t samples = MIN(code->scaled_at, SPREAD_SAMPLES);
    double variance = 0;
    for (int64_t i = 0; i < samples; i++) {
        float projections[AXES];
        visits_project(
            visits,
            present_inputs(code, encode_row(code, store, i * code->scaled_at / samples, active)),
            projections);
        for (int k = 0; k < AXES; k++)
            moments_add(&axes[k], projections[k]);
    }
    for (int k = 0; samples > 0 && k < AXES; k++)
        variance += axes[k].squares / (double)(samples * AXES);
    visits->gain = variance > 0 ? 1 / sqrt(variance) : 1;
    return OPSDP_OK;
}

opsdp_status novelty_locate(novelty_table *table, const encoder *code, const replay_buffer *store,
                            opsdp_error *error)
{
    SCRATCH(scratch);
    active_input *active = NEW(&scratch, active_input, encoder_most_active(code));
    TRY(arena_status(&scratch, error));
    if (!RESERVE(table->cells, table->capacity, store->rows))
        return NO_MEMORY(error);
    for (int64_t id = table->located; id < store->rows; id++)
        table->cells[id] = visits_locate(&table->visits,
                                         present_inputs(code, encode_row(code, store, id, active)));
    table->located = store->rows;
    return OPSDP_OK;
}

opsdp_status novelty_update(novelty_table *table, const encoder *code, const replay_buffer *store,
                            opsdp_error *error)
{
    visit_counts *visits = &table->visits;
    TRY(visits_extend(visits, code->input_count, error));
    if (!visits->counts || table->scaled_at != code->scaled_at) {
        TRY(fit_cells(visits, code, store, error));
        TRY(visits_clear(visits, code->scaled_at, numbered_actions(&store->shape), error));
        table->scaled_at = code->scaled_at;
        table->counted = 0;
    }
    table->located = table->counted;
    TRY(novelty_locate(table, code, store, error));
    row_window rows = replay_buffer_window(store, table->counted, code->noted - table->counted);
    for (int32_t i = 0; i < rows.count; i++) {
        const visit_cells *cells = &table->cells[rows.first + i];
        if (!(rows.row[i].flags & FINAL_ROW))
            visits_add(visits, cells, rows.row[i].action,
                       cells[1].at[0] +
                           (uint32_t)hash_bytes(0, &rows.row[i].reward, sizeof(double)));
    }
    table->counted = code->noted;
    return OPSDP_OK;
}

void novelty_free(novelty_table *table)
{
    visits_free(&table->visits);
    free(table->cells);
}
