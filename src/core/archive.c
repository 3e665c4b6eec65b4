#include "core/archive.h"

#include <math.h>
#include <string.h>

_Static_assert(__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__, "stored numbers are little-endian");

opsdp_status archive_expect(const archive *file, int64_t count, size_t size)
{
    if (archive_reading(file) && size > 0 &&
        (uint64_t)count > (size_t)(file->end - file->next) / size)
        return archive_damaged(file);
    return OPSDP_OK;
}

opsdp_status archive_bytes(archive *file, void *bytes, size_t size)
{
    if (!archive_reading(file)) {
        buffer_append(file->out, bytes, size);
        return buffer_status(file->out, file->error);
    }
    TRY(archive_expect(file, 1, size));
    if (size > 0)
        memcpy(bytes, file->next, size);
    file->next += size;
    return OPSDP_OK;
}

opsdp_status archive_long(archive *file, int64_t *value, int64_t least, int64_t most)
{
    int64_t stored = *value;
    TRY(archive_bytes(file, &stored, sizeof stored));
    if (!archive_reading(file))
        return OPSDP_OK;
    if (stored < least || stored > most)
        return archive_damaged(file);
    *value = stored;
    return OPSDP_OK;
}

opsdp_status archive_int(archive *file, int32_t *value, int32_t least, int32_t most)
{
    int64_t wide = *value;
    TRY(archive_long(file, &wide, least, most));
    *value = (int32_t)wide;
    return OPSDP_OK;
}

opsdp_status archive_flag(archive *file, bool *value)
{
    int64_t wide = *value;
    TRY(archive_long(file, &wide, 0, 1));
    *value = wide;
    return OPSDP_OK;
}

opsdp_status archive_reals(archive *file, double *values, int64_t count)
{
    TRY(archive_bytes(file, values, sizeof *values * (size_t)count));
    for (int64_t i = 0; archive_reading(file) && i < count; i++)
        if (!isfinite(values[i]))
            return archive_damaged(file);
    return OPSDP_OK;
}

opsdp_status archive_moments(archive *file, moments *values)
{
    int64_t count = (int64_t)values->count;
    double rest[] = {values->mean, values->squares, values->least, values->most};
    TRY(archive_count(file, &count));
    TRY(archive_reals(file, rest, 4));
    *values = (moments){(double)count, rest[0], rest[1], rest[2], rest[3]};
    return rest[1] >= 0 ? OPSDP_OK : archive_damaged(file);
}

opsdp_status archive_blob(archive *file, const char **bytes, size_t *size)
{
    int64_t length = archive_reading(file) ? 0 : (int64_t)*size;
    TRY(archive_count(file, &length));
    if (!archive_reading(file))
        return archive_bytes(file, (void *)*bytes, *size);
    TRY(archive_expect(file, length, 1));
    *bytes = file->next;
    *size = (size_t)length;
    file->next += length;
    return OPSDP_OK;
}
