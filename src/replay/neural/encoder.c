#include "replay/neural/encoder.h"

#include <stdlib.h>
#include <string.h>

#include "core/limits.h"
#include "core/vector.h"

opsdp_status encoder_open(encoder *code, const feature_spec *spec, const opsdp_entry *entries,
                          int32_t count, opsdp_error *error)
{
    bool digits = entries_are_digits(spec);
    const opsdp_entry whole = {spec->states, true};
    if (digits && count == 0) {
        entries = &whole;
        count = 1;
    }
    int32_t size = digits ? count : spec->inputs;
    *code = (encoder){.spec = spec, .clock_at = -1};
    code->layout = layout_create(&code->memory, size, digits);
    code->common = NEW(&code->memory, double, size);
    code->silent = NEW(&code->memory, double, size);
    code->entries = NEW(&code->memory, entry_record, size);
    TRY(arena_status(&code->memory, error));
    for (int32_t i = 0; i < size; i++) {
        code->entries[i] = (entry_record){
            .input = -1, .gap_input = -1, .categorical = count == size && entries[i].categorical};
        code->common[i] = code->silent[i] = NAN;
        if (digits)
            code->layout.radices[i] = entries[i].values;
    }
    if (digits)
        layout_set_strides(&code->layout);
    return OPSDP_OK;
}

void encoder_free(encoder *code)
{
    for (int32_t i = 0; code->entries && i < code->layout.count; i++)
        free(code->entries[i].codes);
    free(code->inputs);
    arena_free(&code->memory);
    *code = (encoder){0};
}

/* The place of the first code that is not below the value. */
static int32_t place_of(const entry_record *entry, double value)
{
    int32_t low = 0, size = entry->code_count;
    for (; size > 1; size -= size / 2) /* without a branch that the data decide */
        low += entry->codes[low + size / 2 - 1].value < value ? size / 2 : 0;
    return low + (size == 1 && entry->codes[low].value < value);
}

static entry_code *find_code(const entry_record *entry, double value)
{
    int32_t place = place_of(entry, value);
    return place < entry->code_count && entry->codes[place].value == value ? &entry->codes[place]
                                                                           : NULL;
}

static void note_code(entry_record *entry, double value, int64_t times)
{
    int32_t place = place_of(entry, value);
    entry_code *code = &entry->codes[place];
    if (place < entry->code_count && code->value == value) {
        code->count += times;
    } else if (entry->code_count == (entry->categorical ? MAX_WIDTH : MOST_CODES)) {
        entry->measured = true;
        entry->code_count = 0;
    } else {
        memmove(code + 1, code, sizeof *code * (size_t)(entry->code_count++ - place));
        *code = (entry_code){value, times, -1};
    }
}

opsdp_status encoder_expect(encoder *code, int32_t entry, double value, opsdp_error *error)
{
    entry_record *own = &code->entries[entry];
    if (!RESERVE(own->codes, own->code_capacity, own->code_count + 1))
        return NO_MEMORY(error);
    if (!own->measured)
        note_code(own, value, 0);
    return OPSDP_OK;
}

opsdp_status encoder_note(encoder *code, const double *observation, opsdp_error *error)
{
    const double *given = feature_given(code->spec, observation);
    entry_record *entries = code->entries;
    for (int32_t i = 0; i < code->layout.count; i++)
        if (!RESERVE(entries[i].codes, entries[i].code_capacity, entries[i].code_count + 1))
            return NO_MEMORY(error);
    for (int32_t i = 0; i < code->layout.count; i++) {
        double value = layout_entry(&code->layout, given, i);
        if (value == code->silent[i] && value == entries[i].origin)
            continue; /* the usual case in a grid; counts matter only until the first settling */
        if (value == OPSDP_MISSING) {
            entries[i].gaps++;
            continue;
        }
        if (code->noted == entries[i].gaps)
            entries[i].origin = value;
        double gap = MAX(-1e140, MIN(value - entries[i].origin, 1e140));
        entries[i].apart += gap != 0;
        entries[i].sum += gap;
        entries[i].squares += gap * gap;
        if (!entries[i].measured)
            note_code(&entries[i], value, 1);
    }
    code->noted++;
    return OPSDP_OK;
}

opsdp_status encoder_note_rows(encoder *code, const replay_buffer *store, int64_t rows,
                               opsdp_error *error)
{
    double numbers[MAX_WIDTH];
    while (code->noted < rows) {
        replay_buffer_view(store, NULL, code->noted, numbers);
        TRY(encoder_note(code, numbers, error));
    }
    return OPSDP_OK;
}

static int32_t add_input(encoder *code, network_input input)
{
    code->inputs[code->input_count] = input;
    return code->input_count++;
}

static double most_common(const entry_record *entry)
{
    const entry_code *best = entry->codes;
    for (int32_t k = 1; k < entry->code_count; k++)
        best = entry->codes[k].count > best->count ? &entry->codes[k] : best;
    return best->value;
}

static double indicator_scale(const entry_record *entry, const recipe *how)
{
    return entry->measured ? 0 : entry->input >= 0 && !entry->categorical ? how->code_scale : 1;
}

static void rescale_input(const encoder *code, const recipe *how, network_input *input)
{
    const entry_record *entry = &code->entries[input->entry];
    if (input_marks_gap(input) || entry->pooled)
        return;
    if (input->indicator) {
        const entry_code *own = how->grid ? find_code(entry, input->center) : NULL;
        double share = own ? (double)own->count / (double)code->noted : 0;
        input->scale =
            indicator_scale(entry, how) * sqrt(how->rare_cell / fmax(share, how->rare_cell));
        return;
    }
    double count = (double)MAX(1, code->noted - entry->gaps), shift = entry->sum / count;
    double deviation = sqrt(fmax(0, entry->squares / count - shift * shift));
    input->center = entry->origin + shift;
    input->scale = deviation > 1e-12 * fabs(entry->origin) + 1e-140 ? 1 / deviation : 0;
    /* Spikes, such as forces of contact, would otherwise each be as loud as a steady reading. */
    if (entry->measured)
        input->scale *= sqrt(fmin(1, (double)entry->apart / count / how->steady_share));
    input->limit = entry->gaps > 0 ? LARGEST_INPUT : 0;
}

/* Not a reading that came once, or twice by a final row, from an entry that has seldom moved. */
static bool is_code(const entry_record *entry, const entry_code *one)
{
    return entry->code_count <= 2 || one->count > 2 || one->value == floor(one->value);
}

static void settle_entry(encoder *code, int32_t i, const recipe *how, bool *rescale)
{
    entry_record *entry = &code->entries[i];
    if (entry->pooled)
        return;
    if (entry->code_count > 0 && isnan(code->common[i]))
        code->common[i] = most_common(entry);
    bool crowded = code->input_count + entry->code_count > MOST_INDICATORS;
    if (entry->input < 0 && (entry->measured || crowded || (entry->code_count > 2 && !how->grid))) {
        entry->input = add_input(code, (network_input){i, false, 0, 0, 0});
        *rescale = true;
    }
    if (entry->gaps > 0 && entry->gap_input < 0 && !crowded && code->common[i] != OPSDP_MISSING) {
        entry->gap_input = add_input(code, (network_input){i, true, OPSDP_MISSING, 1, 0});
        *rescale = true;
    }
    if (entry->measured && !isnan(code->common[i])) { /* its indicators fall silent */
        code->common[i] = NAN;
        *rescale = true;
    }
    for (entry_code *one = entry->codes; !crowded && one < entry->codes + entry->code_count; one++)
        if (one->input < 0 && one->value != code->common[i] && is_code(entry, one))
            one->input = add_input(
                code, (network_input){i, true, one->value, indicator_scale(entry, how), 0});
    code->silent[i] = entry->input < 0 ? code->common[i] : NAN;
}

int32_t encoder_coded_entries(const encoder *code)
{
    int32_t coded = 0;
    for (int32_t i = 0; i < code->layout.count - code->remembered; i++)
        coded += code->entries[i].code_count > 1;
    return coded;
}

/* The step is a measurement over the horizon, with an indicator for each of the marked steps. */
static void settle_clock(encoder *code, const recipe *how)
{
    int32_t horizon = how->horizon, step = code->layout.count;
    if (code->clock_at < 0 && horizon == 0)
        return;
    if (code->clock_at < 0) {
        code->clock_at = code->input_count;
        code->input_count += CLOCK_INPUTS;
    }
    network_input *inputs = code->inputs + code->clock_at;
    inputs[0] =
        (network_input){step, false, (horizon - 1) / 2.0, horizon > 1 ? sqrt(12) / horizon : 0, 0};
    for (int32_t k = 1; k < CLOCK_INPUTS; k++)
        inputs[k] = (network_input){step, true, horizon - k,
                                    k <= MIN(horizon, how->marked_steps) ? how->code_scale : 0, 0};
}

opsdp_status encoder_settle(encoder *code, const recipe *how, opsdp_error *error)
{
    int64_t room = code->input_count + CLOCK_INPUTS;
    for (int32_t i = 0; i < code->layout.count; i++)
        room += 2 + code->entries[i].code_count;
    if (!RESERVE(code->inputs, code->input_capacity, room))
        return NO_MEMORY(error);
    bool rescale = code->noted >= 2 * code->scaled_at; /* each time disturbs the network */
    for (int32_t i = 0; code->noted > 0 && i < code->layout.count; i++)
        settle_entry(code, i, how, &rescale);
    for (int32_t k = 0; rescale && k < code->input_count; k++)
        if (code->inputs[k].entry < code->layout.count)
            rescale_input(code, how, &code->inputs[k]);
    if (rescale)
        code->scaled_at = code->noted;
    code->unclipped |= rescale;
    settle_clock(code, how);
    return OPSDP_OK;
}

int32_t encoder_most_active(const encoder *code)
{
    return MIN(code->input_count, 2 * (code->layout.count + 1));
}

static active_input activate(const encoder *code, int32_t input, double value)
{
    return (active_input){input, input_value(&code->inputs[input], value)};
}

/* Lists the entries that are not silent. Most of a grid is, so whole runs are passed over at once.
 */
KERNEL_BODY void list_body(const double *values, const double *silent, int32_t count, int32_t *list,
                           int32_t *listed)
{
    enum {
        RUN = 64
    };
    int32_t found = 0;
    for (int32_t first = 0; first < count; first += RUN) {
        uint64_t differ = 0, size = (uint64_t)MIN(RUN, count - first);
        for (uint64_t k = 0; k < size; k++)
            differ |= (uint64_t)(values[first + k] != silent[first + k]) << k;
        for (; differ; differ &= differ - 1)
            list[found++] = first + __builtin_ctzll(differ);
    }
    *listed = found;
}

KERNEL(list_loud_entries, list_body,
       (const double *values, const double *silent, int32_t count, int32_t *list, int32_t *listed),
       (values, silent, count, list, listed))

int32_t encode_observation(const encoder *code, const double *observation, active_input *active)
{
    const double *values = feature_given(code->spec, observation);
    double digits[MAX_WIDTH];
    int32_t loud[MAX_WIDTH], listed, count = 0;
    if (code->layout.radices) {
        for (int32_t i = 0; i < code->layout.count; i++)
            digits[i] = layout_entry(&code->layout, observation, i);
        values = digits;
    }
    list_loud_entries(values, code->silent, code->layout.count, loud, &listed);
    for (int32_t k = 0; k < listed; k++) {
        int32_t i = loud[k];
        double value = values[i];
        const entry_record *entry = &code->entries[i];
        if (value == OPSDP_MISSING && entry->gap_input >= 0) {
            active[count++] = activate(code, entry->gap_input, value);
            continue;
        }
        if (entry->input >= 0)
            active[count++] = activate(code, entry->input, value);
        const entry_code *found = find_code(entry, value);
        if (found && found->input >= 0)
            active[count++] = (active_input){found->input, (float)code->inputs[found->input].scale};
    }
    return count;
}

int32_t encode_step(const encoder *code, int32_t step, active_input *active)
{
    if (code->clock_at < 0 || code->inputs[code->clock_at].scale == 0)
        return 0;
    int32_t last = (int32_t)code->inputs[code->clock_at + 1].center;
    step = MIN(step, last);
    active[0] = activate(code, code->clock_at, step);
    if (1 + last - step >= CLOCK_INPUTS ||
        code->inputs[code->clock_at + 1 + last - step].scale == 0)
        return 1;
    active[1] = activate(code, code->clock_at + 1 + last - step, step);
    return 2;
}

input_row encode_row(const encoder *code, const replay_buffer *store, int64_t id,
                     active_input *active)
{
    double numbers[MAX_WIDTH];
    replay_buffer_view(store, NULL, id, numbers);
    return (input_row){active, encode_observation(code, numbers, active)};
}

bool encoder_link(encoder *code, int32_t k)
{
    const network_input *input = &code->inputs[k];
    bool of_clock = code->clock_at >= 0 && k >= code->clock_at && k < code->clock_at + CLOCK_INPUTS;
    if (of_clock || input->entry == code->layout.count)
        return of_clock && input->entry == code->layout.count;
    entry_record *entry = &code->entries[input->entry];
    if (input_marks_gap(input)) {
        bool first = entry->gap_input < 0;
        entry->gap_input = k;
        return first;
    }
    if (input->indicator && entry->measured)
        return true;
    entry_code *found = input->indicator ? find_code(entry, input->center) : NULL;
    int32_t *link = found ? &found->input : input->indicator ? NULL : &entry->input;
    if (!link || *link >= 0)
        return false;
    *link = k;
    return true;
}

static opsdp_status serialise_input(network_input *input, int32_t entries, archive *file)
{
    enum {
        MEASUREMENT,
        INDICATOR,
        WITH_LIMIT /* from format 3 */
    };
    int32_t kind = input->indicator ? INDICATOR : input->limit > 0 ? WITH_LIMIT : MEASUREMENT;
    TRY(archive_int(file, &input->entry, 0, entries));
    TRY(archive_int(file, &kind, MEASUREMENT, WITH_LIMIT));
    input->indicator = kind == INDICATOR;
    TRY(archive_reals(file, &input->center, 1));
    TRY(archive_reals(file, &input->scale, 1));
    return kind == WITH_LIMIT ? archive_reals(file, &input->limit, 1) : OPSDP_OK;
}

opsdp_status encoder_serialise(encoder *code, bool channels, archive *file)
{
    int32_t count = code->input_count;
    TRY(archive_int(file, &count, 0, MAX_NETWORK_INPUTS));
    TRY(archive_int(file, &code->clock_at, -1, MAX(-1, count - CLOCK_INPUTS)));
    TRY(archive_bytes(file, code->common, sizeof(double) * code->layout.count));
    if (!RESERVE(code->inputs, code->input_capacity, count))
        return NO_MEMORY(file->error);
    code->input_count = count;
    for (int32_t k = 0; k < count; k++) {
        if (archive_reading(file))
            code->inputs[k] = (network_input){0};
        TRY(serialise_input(&code->inputs[k], code->layout.count, file));
        const network_input *input = &code->inputs[k];
        if (channels && input->indicator && input->entry < code->layout.count &&
            !input_marks_gap(input))
            TRY(encoder_expect(code, input->entry, input->center, file->error));
        if (archive_reading(file) && !encoder_link(code, k))
            return archive_damaged(file);
    }
    for (int32_t i = 0; i < code->layout.count; i++)
        code->silent[i] =
            code->entries[i].input < 0 || code->entries[i].pooled ? code->common[i] : NAN;
    return OPSDP_OK;
}
