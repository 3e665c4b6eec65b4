#include "replay/neural/outliers.h"

#include <stdlib.h>

#include "core/limits.h"

enum {
    SAMPLED_ROWS = 2048, /* enough for a 90th percentile, and for a column that is seldom not 0 */
    ENTRIES_AT_ONCE = 64
};

static int by_size(const void *left, const void *right)
{
    double a = *(const double *)left, b = *(const double *)right;
    return (a > b) - (a < b);
}

/* Readings at the median are left out of the spread, so that a column of mostly zeros has one. */
static void clip_input(const recipe *how, double *values, int32_t count, network_input *input)
{
    qsort(values, (size_t)count, sizeof *values, by_size);
    int32_t lowest = 0, apart = 0;
    while (lowest < count && values[lowest] <= OPSDP_MISSING)
        lowest++;
    if (lowest == count)
        return;
    double median = values[(lowest + count) / 2];
    for (int32_t k = lowest; k < count; k++)
        if (values[k] != median)
            values[apart++] = fmin(fabs(values[k] - median), 1e140);
    if (apart == 0)
        return;
    qsort(values, (size_t)apart, sizeof *values, by_size);
    double fence = how->outliers.fence * values[(int32_t)(how->outliers.usual * (apart - 1))];
    double squares = 0;
    for (int32_t k = 0; k < apart; k++)
        squares += fmin(values[k], fence) * fmin(values[k], fence);
    double deviation = sqrt(squares / (count - lowest));
    if (deviation > 1e-140 && input->scale * deviation * how->outliers.inflation < 1)
        *input = (network_input){input->entry, false, median, 1 / deviation, fence / deviation};
}

static bool is_measurement(const entry_record *entry)
{
    return entry->input >= 0 && !entry->categorical && !entry->pooled;
}

opsdp_status outliers_clip(encoder *code, const recipe *how, const replay_buffer *store,
                           opsdp_error *error)
{
    if (!code->unclipped || store->logged_steps == 0)
        return OPSDP_OK;
    SCRATCH(scratch);
    int32_t count = (int32_t)MIN(code->noted, SAMPLED_ROWS);
    double *sample = NEW(&scratch, double, (int64_t)count *ENTRIES_AT_ONCE), numbers[MAX_WIDTH];
    TRY(arena_status(&scratch, error));
    for (int32_t first = 0; first < code->layout.count; first += ENTRIES_AT_ONCE) {
        int64_t width = MIN(ENTRIES_AT_ONCE, code->layout.count - first);
        for (int64_t k = 0; k < count; k++) {
            /* Multiples of a prime, since even strides could fall on one step of each episode. */
            replay_buffer_view(store, NULL, k * INT64_C(2654435761) % code->noted, numbers);
            const double *given = feature_given(code->spec, numbers);
            for (int32_t i = 0; i < width; i++)
                sample[(int64_t)i * count + k] = layout_entry(&code->layout, given, first + i);
        }
        for (int64_t i = 0; i < width; i++)
            if (is_measurement(&code->entries[first + i]))
                clip_input(how, sample + i * count, count,
                           &code->inputs[code->entries[first + i].input]);
    }
    code->unclipped = false;
    return OPSDP_OK;
}
