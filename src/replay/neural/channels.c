#include "replay/neural/channels.h"

#include <stdlib.h>

#include "core/limits.h"

enum {
    BACKGROUND_ROWS = 31 /* whose median is a pixel's usual value */
};

/* The values that a plane has shown, unless they are too many to be codes. */
typedef struct plane_codes {
    int32_t count;
    bool many;
    int32_t varied; /* cells that have shown more than one */
    double values[MOST_CHANNELS];
    int64_t times[MOST_CHANNELS];
} plane_codes;

/* The encoder stops counting an entry's silent value, so that gets all that the others leave. */
static int64_t times_shown(const encoder *code, int32_t index, const entry_code *one)
{
    const entry_record *entry = &code->entries[index];
    if (one->value != code->silent[index])
        return one->count;
    int64_t left = code->noted - entry->gaps;
    for (const entry_code *other = entry->codes; other < entry->codes + entry->code_count; other++)
        left -= other == one ? 0 : other->count;
    return left;
}

static plane_codes codes_of(const encoder *code, const array_axes *axes, int32_t plane)
{
    plane_codes found = {0};
    for (int32_t cell = 0; cell < array_cells(axes) && !found.many; cell++) {
        int32_t index = array_entry(axes, plane, cell);
        const entry_record *entry = &code->entries[index];
        found.many = entry->measured;
        found.varied += entry->code_count > 1;
        for (int32_t i = 0; i < entry->code_count && !found.many; i++) {
            int32_t k = 0;
            while (k < found.count && found.values[k] != entry->codes[i].value)
                k++;
            found.many = k == (entry->categorical ? MOST_CHANNELS : MOST_CODES);
            if (found.many)
                break;
            found.count = MAX(found.count, k + 1);
            found.values[k] = entry->codes[i].value;
            found.times[k] += times_shown(code, index, &entry->codes[i]);
        }
    }
    return found;
}

static int32_t most_shown(const plane_codes *codes)
{
    int32_t best = 0;
    for (int32_t k = 1; k < codes->count; k++)
        best = codes->times[k] > codes->times[best] ? k : best;
    return best;
}

/* The kind of branch that an array calls for, or NULL. */
static const branch_kind *kind_due(const encoder *code, const array_axes *axes, const recipe *how)
{
    if (code->noted < how->arrays.least_rows || array_planes(axes) > MOST_CHANNELS)
        return NULL;
    if (axes->list)
        return &list_branch;
    array_facts facts = {.axes = axes};
    for (int32_t plane = 0; plane < array_planes(axes); plane++) {
        plane_codes codes = codes_of(code, axes, plane);
        facts.shaded |= codes.many;
        if (codes.many)
            continue;
        facts.most_codes = MAX(facts.most_codes, codes.count);
        facts.coded_entries += codes.varied;
        for (int32_t k = 0, usual = most_shown(&codes); k < codes.count; k++)
            facts.lit_cells += k == usual ? 0 : (double)codes.times[k] / (double)code->noted;
    }
    for (int32_t k = 0; k < array_size(axes); k++)
        facts.varied_entries += code->entries[axes->first + k].apart > 0;
    return recipe_branch(how, &facts);
}

bool channels_are_due(const channel_plan *plan, const encoder *code, const recipe *how)
{
    for (int32_t i = 0, next = 0; i < plan->arrays.count; i++)
        if (next < plan->branches.count && plan->sources[next] == i)
            next++;
        else if (kind_due(code, &plan->arrays.each[i], how))
            return true;
    return false;
}

/* Adds inputs like `input` for all the cells of a plane. */
static opsdp_status add_channel(branch *one, const array_axes *axes, int32_t plane,
                                network_input input, encoder *code, opsdp_error *error)
{
    if (!RESERVE(code->inputs, code->input_capacity, code->input_count + array_cells(axes)))
        return NO_MEMORY(error);
    for (int32_t cell = 0; input.indicator && cell < array_cells(axes); cell++)
        TRY(encoder_expect(code, array_entry(axes, plane, cell), input.center, error));
    one->starts[one->channels] = code->input_count;
    one->coded[one->channels++] = input.indicator;
    for (int32_t cell = 0; cell < array_cells(axes); cell++) {
        input.entry = array_entry(axes, plane, cell);
        code->inputs[code->input_count] = input;
        encoder_link(code, code->input_count++);
    }
    return OPSDP_OK;
}

/* Leaves the entry's measurement to this file. It is 0 where the entry has its common value. */
static void take_over(encoder *code, int32_t index)
{
    entry_record *entry = &code->entries[index];
    entry->pooled = entry->measured = true;
    entry->code_count = 0;
    code->silent[index] = code->common[index];
}

static int by_value(const void *left, const void *right)
{
    double a = *(const double *)left, b = *(const double *)right;
    return (a > b) - (a < b);
}

/* All pixels share one scale, so that a still region's grain is not made as loud as what moves. */
static opsdp_status open_image(branch *one, const array_axes *axes, encoder *code,
                               const replay_buffer *store, opsdp_error *error)
{
    SCRATCH(scratch);
    int64_t width = store->shape.numbers;
    double *rows = NEW(&scratch, double, BACKGROUND_ROWS *width), reach = 1e-140;
    TRY(arena_status(&scratch, error));
    for (int64_t k = 0; k < BACKGROUND_ROWS; k++)
        replay_buffer_numbers(store, k * code->noted / BACKGROUND_ROWS, rows + k * width);
    for (int32_t index = axes->first; index < axes->first + array_size(axes); index++) {
        const entry_record *entry = &code->entries[index];
        double shown[BACKGROUND_ROWS];
        for (int64_t k = 0; k < BACKGROUND_ROWS; k++) {
            double value = rows[k * width + index];
            shown[k] = value == OPSDP_MISSING ? entry->origin : value;
        }
        qsort(shown, BACKGROUND_ROWS, sizeof *shown, by_value);
        code->common[index] = shown[BACKGROUND_ROWS / 2];
        reach = fmax(reach, sqrt(entry->squares / (double)MAX(1, entry->apart)));
        take_over(code, index);
    }
    for (int32_t plane = 0; plane < array_planes(axes); plane++)
        TRY(add_channel(one, axes, plane, (network_input){0, false, 0, 1 / reach, LARGEST_INPUT},
                        code, error));
    for (int32_t index = axes->first; index < axes->first + array_size(axes); index++)
        code->inputs[code->entries[index].input].center = code->common[index];
    return OPSDP_OK;
}

/* Plane 0 says which items are there. Codes get their channels as they appear. */
static opsdp_status open_list(branch *one, const array_axes *axes, encoder *code,
                              opsdp_error *error)
{
    for (int32_t plane = 0; plane < array_planes(axes); plane++) {
        bool coded = plane > 0 && code->entries[array_entry(axes, plane, 0)].categorical;
        for (int32_t cell = 0; cell < array_cells(axes); cell++) {
            code->common[array_entry(axes, plane, cell)] = plane > 0 ? OPSDP_MISSING : 0;
            if (!coded)
                take_over(code, array_entry(axes, plane, cell));
        }
        if (!coded)
            TRY(add_channel(one, axes, plane, (network_input){0, false, 0, 1, LARGEST_INPUT}, code,
                            error));
    }
    return OPSDP_OK;
}

static void open_grid(const array_axes *axes, encoder *code)
{
    for (int32_t plane = 0; plane < array_planes(axes); plane++) {
        plane_codes codes = codes_of(code, axes, plane);
        double usual = codes.values[most_shown(&codes)];
        for (int32_t cell = 0; !codes.many && cell < array_cells(axes); cell++)
            code->common[array_entry(axes, plane, cell)] = usual;
    }
}

opsdp_status channels_open(channel_plan *plan, encoder *code, const recipe *how,
                           const replay_buffer *store, opsdp_error *error)
{
    for (int32_t i = 0; i < plan->arrays.count; i++) {
        const array_axes *axes = &plan->arrays.each[i];
        const branch_kind *kind = kind_due(code, axes, how);
        if (!kind)
            continue;
        plan->sources[plan->branches.count] = i;
        branch *one = &plan->branches.each[plan->branches.count++];
        *one = (branch){.kind = kind, .height = axes->height, .width = axes->width};
        if (kind == &grid_branch)
            open_grid(axes, code);
        else
            TRY(kind == &list_branch ? open_list(one, axes, code, error)
                                     : open_image(one, axes, code, store, error));
    }
    return OPSDP_OK;
}

static bool has_channel(const branch *one, const encoder *code, int32_t entry, double value)
{
    for (int32_t c = 0; c < one->channels; c++)
        if (code->inputs[one->starts[c]].entry == entry &&
            code->inputs[one->starts[c]].center == value)
            return true;
    return false;
}

/* A value that finds no room here gets the encoder's usual inputs, in the cells that show it. */
static opsdp_status extend_plane(branch *one, const array_axes *axes, int32_t plane, encoder *code,
                                 opsdp_error *error)
{
    int32_t first = array_entry(axes, plane, 0);
    plane_codes codes = codes_of(code, axes, plane);
    for (int32_t k = 0; !codes.many && k < codes.count && one->channels < MOST_CHANNELS; k++)
        if (codes.values[k] != code->common[first] &&
            code->input_count + array_cells(axes) <= MOST_INDICATORS &&
            !has_channel(one, code, first, codes.values[k]))
            TRY(add_channel(one, axes, plane, (network_input){0, true, codes.values[k], 1, 0}, code,
                            error));
    return OPSDP_OK;
}

opsdp_status channels_extend(channel_plan *plan, encoder *code, opsdp_error *error)
{
    for (int32_t i = 0; i < plan->branches.count; i++) {
        const array_axes *axes = &plan->arrays.each[plan->sources[i]];
        for (int32_t plane = 0; plane < array_planes(axes); plane++)
            TRY(extend_plane(&plan->branches.each[i], axes, plane, code, error));
    }
    return OPSDP_OK;
}

/* Standardises a number of a list's items by its values in all of them. */
static void rescale_channel(const encoder *code, network_input *inputs, int32_t items)
{
    double count = 0, mean = 0, squares = 0;
    for (int32_t item = 0; item < items; item++) {
        const entry_record *entry = &code->entries[inputs[item].entry];
        double shown = (double)(code->noted - entry->gaps);
        if (shown == 0)
            continue;
        double shift = entry->sum / shown, gap = entry->origin + shift - mean;
        count += shown;
        mean += gap * (shown / count);
        squares += entry->squares - shift * entry->sum + gap * gap * shown * (1 - shown / count);
    }
    double deviation = sqrt(fmax(0, squares) / fmax(1, count));
    for (int32_t item = 0; item < items; item++) {
        inputs[item].center = mean;
        inputs[item].scale = deviation > 1e-12 * fabs(mean) + 1e-140 ? 1 / deviation : 1;
    }
}

void channels_rescale(const channel_plan *plan, encoder *code)
{
    for (int32_t i = 0; code->scaled_at == code->noted && i < plan->branches.count; i++) {
        const branch *one = &plan->branches.each[i];
        for (int32_t c = 1; one->kind == &list_branch && c < one->channels; c++)
            if (!one->coded[c])
                rescale_channel(code, code->inputs + one->starts[c], one->height);
    }
}

static opsdp_status serialise_channels(branch *one, encoder *code, archive *file)
{
    int32_t cells = one->height * one->width;
    TRY(archive_int(file, &one->channels, 0, MOST_CHANNELS));
    for (int32_t c = 0; c < one->channels; c++) {
        TRY(archive_int(file, &one->starts[c], c ? one->starts[c - 1] + cells : 0,
                        code->input_count - cells));
        const network_input *inputs = code->inputs + one->starts[c];
        one->coded[c] = inputs->indicator;
        for (int32_t cell = 0; archive_reading(file) && cell < cells; cell++) {
            if (inputs[cell].entry == code->layout.count || inputs[cell].indicator != one->coded[c])
                return archive_damaged(file);
            if (!one->coded[c])
                take_over(code, inputs[cell].entry);
        }
    }
    return OPSDP_OK;
}

opsdp_status channels_serialise(channel_plan *plan, encoder *code, archive *file)
{
    TRY(archive_int(file, &plan->branches.count, 0, plan->arrays.count));
    for (int32_t i = 0; i < plan->branches.count; i++) {
        TRY(archive_int(file, &plan->sources[i], i ? plan->sources[i - 1] + 1 : 0,
                        plan->arrays.count - 1));
        const array_axes *axes = &plan->arrays.each[plan->sources[i]];
        branch *one = &plan->branches.each[i];
        bool image = one->kind == &image_branch;
        TRY(archive_flag(file, &image));
        one->kind = axes->list ? &list_branch : image ? &image_branch : &grid_branch;
        one->height = axes->height;
        one->width = axes->width;
        TRY(serialise_channels(one, code, file));
    }
    return OPSDP_OK;
}
