/* policy/past_export.c mirrors the trace, the view and the keeping, operation for operation. */
#include "model/past.h"

#include <math.h>
#include <string.h>

#include "core/limits.h"

/* A few steps show speeds and short delays. Each mean reaches four times as far as the last. */
enum {
    USUAL_LAGS = 4,
    USUAL_RATES = 3
};
static const double FASTEST_RATE = 0.25;

/* Both are part of the policy format. They keep arithmetic in range, and clear of OPSDP_MISSING. */
static const double LARGEST_KEPT = 1e30, LARGEST_CODE = 1e18;

bool past_measure(past_layout *past)
{
    int64_t observed = 0, trace = 0;
    for (int32_t i = 0; i < past->entries.count + past->parts; i++) {
        trace += MAX(1, past->sources[i].codes);
        observed = i < past->entries.count ? trace : observed;
    }
    int64_t earlier = (past->lags + past->rate_count) * trace;
    if (past->entries.count + trace - observed + earlier > MAX_WIDTH)
        return false;
    past->observed = (int32_t)observed;
    past->trace = (int32_t)trace;
    past->view = (int32_t)(past->entries.count + trace - observed + earlier);
    past->kept = (int32_t)(1 + past->parts + earlier);
    return true;
}

static past_layout *with_room(arena *owner, const past_layout *sizes, bool digits)
{
    past_layout *past = NEW(owner, past_layout, 1);
    if (!past)
        return NULL;
    *past = *sizes;
    past->entries = layout_create(owner, sizes->entries.count, digits);
    past->sources = NEW(owner, past_source, sizes->entries.count + sizes->parts);
    return past;
}

opsdp_status past_create(arena *owner, const opsdp_simulator *simulator, int64_t states,
                         int32_t inputs, int32_t actions, const action_parts *parts,
                         past_layout **made, opsdp_error *error)
{
    const opsdp_entry whole = {states, true};
    int32_t count = states > 0 ? MAX(1, simulator->entry_count) : inputs;
    const opsdp_entry *entries = simulator->entry_count == count ? simulator->entries
                                 : states > 0                    ? &whole
                                                                 : NULL;
    past_layout sizes = {.states = states,
                         .inputs = inputs,
                         .entries.count = count,
                         .parts = MAX(1, parts->count),
                         .lags = USUAL_LAGS,
                         .rate_count = USUAL_RATES};
    past_layout *past = with_room(owner, &sizes, states > 0);
    TRY(arena_status(owner, error));
    for (int32_t k = 0; k < USUAL_RATES; k++)
        past->rates[k] = FASTEST_RATE * (k > 0 ? past->rates[k - 1] : 1);
    for (int32_t i = 0; entries && i < count; i++) {
        if (entries[i].categorical)
            past->sources[i].codes = (int32_t)MIN(entries[i].values, MAX_WIDTH);
        if (states > 0)
            past->entries.radices[i] = entries[i].values;
    }
    if (states > 0)
        layout_set_strides(&past->entries);
    past->sources[count].codes = actions;
    for (int32_t i = 0; i < parts->count; i++) {
        const action_part *part = &parts->part[i];
        past->sources[count + i] =
            (past_source){part->choices, part->choices ? part->low : (part->low + part->high) / 2};
    }
    if (!past_measure(past))
        return BAD_INPUT(error,
                         "memory takes about %d numbers of an observation and an action together, "
                         "where each value of a code counts as one, and this problem has more. "
                         "Shrink the observation, or stack its last few frames in place of memory",
                         MAX_WIDTH / (1 + USUAL_LAGS + USUAL_RATES));
    *made = past;
    return OPSDP_OK;
}

past_layout *past_copy(arena *owner, const past_layout *from)
{
    past_layout *past = with_room(owner, from, from->states > 0);
    if (owner->failed)
        return NULL;
    size_t count = (size_t)from->entries.count;
    memcpy(past->sources, from->sources, sizeof *from->sources * (count + (size_t)from->parts));
    if (from->states > 0) {
        memcpy(past->entries.radices, from->entries.radices, sizeof(int64_t) * count);
        layout_set_strides(&past->entries);
    }
    return past;
}

/* A simulator need not say where a code's values start, so they wrap around. -1 if it is missing.
 */
static int64_t place_of_code(past_source source, double value)
{
    double place = value - source.low;
    return fabs(place) < LARGEST_CODE
               ? ((int64_t)place % source.codes + source.codes) % source.codes
               : -1;
}

/* A number that is missing keeps its last value, and a missing code has no indicator. */
void past_trace(const past_layout *past, const double *kept, const double *observation,
                double *trace)
{
    int32_t entries = past->entries.count;
    const double *last = kept + 1 + past->parts;
    bool begun = kept[0] > 0;
    memset(trace, 0, sizeof *trace * past->trace);
    for (int32_t i = 0, at = 0; i < entries + past->parts; i++) {
        past_source source = past->sources[i];
        double value = i < entries ? layout_entry(&past->entries, observation, i)
                       : begun     ? kept[1 + i - entries]
                                   : OPSDP_MISSING;
        if (source.codes > 0) {
            int64_t place = place_of_code(source, value);
            if (place >= 0)
                trace[at + place] = 1;
            at += source.codes;
            continue;
        }
        if (isnan(value) || value == OPSDP_MISSING)
            value = begun ? last[at] : source.low;
        trace[at++] = MAX(-LARGEST_KEPT, MIN(value, LARGEST_KEPT));
    }
}

/* Before an episode's first step, every earlier step and every mean is taken to equal that one. */
void past_view(const past_layout *past, const double *kept, const double *observation, double *view)
{
    int32_t size = past->trace, entries = past->entries.count;
    double trace[MAX_WIDTH];
    past_trace(past, kept, observation, trace);
    for (int32_t i = 0; i < entries; i++)
        *view++ = layout_entry(&past->entries, observation, i);
    for (int32_t at = past->observed; at < size; at++)
        *view++ = trace[at];
    for (int64_t row = 0; row < past->lags + past->rate_count; row++, view += size) {
        const double *old = kept[0] > 0 ? kept + 1 + past->parts + row * size : trace;
        if (row >= past->lags) {
            for (int32_t at = 0; at < size; at++)
                view[at] = old[at] + (trace[at] - old[at]) * past->rates[row - past->lags];
            continue;
        }
        memcpy(view, old, sizeof *view * size);
        for (int32_t i = 0, at = 0; at < size; at += MAX(1, past->sources[i].codes), i++)
            if (past->sources[i].codes == 0)
                view[at] -= trace[at];
    }
}

void past_keep(const past_layout *past, double *kept, const double *observation,
               const double *action)
{
    int64_t size = past->trace;
    double trace[MAX_WIDTH], *rows = kept + 1 + past->parts;
    past_trace(past, kept, observation, trace);
    for (int32_t row = 0; !(kept[0] > 0) && row < past->lags + past->rate_count; row++)
        memcpy(rows + row * size, trace, sizeof *trace * size);
    memmove(rows + size, rows, sizeof *rows * size * (past->lags - 1));
    memcpy(rows, trace, sizeof *trace * size);
    for (int32_t k = 0; k < past->rate_count; k++) {
        double *mean = rows + (past->lags + k) * size;
        for (int64_t at = 0; at < size; at++)
            mean[at] += (trace[at] - mean[at]) * past->rates[k];
    }
    memcpy(kept + 1, action, sizeof *action * past->parts);
    kept[0]++;
}

void past_view_kinds(const past_layout *past, view_kind *kinds)
{
    int32_t entries = past->entries.count;
    for (int32_t i = 0; i < entries; i++)
        *kinds++ = VIEW_ENTRY;
    for (int32_t row = -1; row < past->lags + past->rate_count; row++)
        for (int32_t i = row < 0 ? entries : 0; i < entries + past->parts; i++)
            for (int32_t k = 0; k < MAX(1, past->sources[i].codes); k++)
                *kinds++ = past->sources[i].codes > 0 && row < past->lags ? VIEW_INDICATOR
                                                                          : VIEW_MEASUREMENT;
}
