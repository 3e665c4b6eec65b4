/* What the encoder knows of each entry, once the buffer no longer holds all that it was told. */
#include "core/limits.h"
#include "replay/neural/encoder.h"

/* What has been seen stays seen. */
static int64_t shrunk(int64_t count, int64_t kept, int64_t all)
{
    return MIN(kept, (int64_t)ceil((double)count * (double)kept / (double)all));
}

void encoder_drop_rows(encoder *code, int64_t rows)
{
    int64_t all = code->noted, kept = all - rows;
    double share = (double)kept / (double)all;
    for (entry_record *entry = code->entries; entry < code->entries + code->layout.count; entry++) {
        entry->sum *= share;
        entry->squares *= share;
        entry->gaps = shrunk(entry->gaps, kept, all);
        entry->apart = shrunk(entry->apart, kept, all);
        for (int32_t k = 0; k < entry->code_count; k++)
            entry->codes[k].count = shrunk(entry->codes[k].count, kept, all);
    }
    code->noted = kept;
    code->scaled_at = MIN(code->scaled_at, kept);
}

static opsdp_status serialise_codes(entry_record *entry, archive *file)
{
    int32_t count = entry->code_count;
    TRY(archive_int(file, &count, 0,
                    entry->measured      ? 0
                    : entry->categorical ? MAX_WIDTH
                                         : MOST_CODES));
    if (!RESERVE(entry->codes, entry->code_capacity, count))
        return NO_MEMORY(file->error);
    entry->code_count = count;
    for (int32_t k = 0; k < count; k++) {
        entry_code *one = &entry->codes[k];
        if (archive_reading(file))
            one->input = -1;
        TRY(archive_reals(file, &one->value, 1));
        TRY(archive_count(file, &one->count));
        if (k > 0 && one->value <= one[-1].value)
            return archive_damaged(file);
    }
    return OPSDP_OK;
}

opsdp_status encoder_serialise_records(encoder *code, int64_t noted, archive *file)
{
    code->noted = noted;
    for (entry_record *entry = code->entries; entry < code->entries + code->layout.count; entry++) {
        TRY(archive_reals(file, &entry->origin, 1));
        TRY(archive_reals(file, &entry->sum, 1));
        TRY(archive_reals(file, &entry->squares, 1));
        TRY(archive_count(file, &entry->gaps));
        TRY(archive_count(file, &entry->apart));
        TRY(archive_flag(file, &entry->measured));
        TRY(serialise_codes(entry, file));
    }
    return OPSDP_OK;
}
