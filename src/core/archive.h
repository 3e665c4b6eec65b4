/* Binary fields that one function both writes and reads, so that the two cannot drift apart.
 * Numbers are 8 bytes, little-endian. Reading checks every length and range. */
#ifndef OPSDP_CORE_ARCHIVE_H
#define OPSDP_CORE_ARCHIVE_H

#include <stdint.h>

#include "core/buffer.h"
#include "core/statistics.h"

/* Writes if `out` is set, and otherwise reads. */
typedef struct archive {
    buffer *out;
    const char *next, *end;
    opsdp_error *error;
} archive;

static inline bool archive_reading(const archive *file)
{
    return file->out == NULL;
}

static inline opsdp_status archive_damaged(const archive *file)
{
    return BAD_INPUT(file->error, "the checkpoint is damaged: its contents are not consistent");
}

/* Refuses to go on reading unless `count` items of `size` bytes are still to come. */
opsdp_status archive_expect(const archive *file, int64_t count, size_t size);

opsdp_status archive_bytes(archive *file, void *bytes, size_t size);
opsdp_status archive_long(archive *file, int64_t *value, int64_t least, int64_t most);
opsdp_status archive_int(archive *file, int32_t *value, int32_t least, int32_t most);
opsdp_status archive_flag(archive *file, bool *value);

/* A count, far enough from overflow to be added to and multiplied. */
static inline opsdp_status archive_count(archive *file, int64_t *value)
{
    return archive_long(file, value, 0, INT64_C(1) << 53);
}

/* Finite numbers. */
opsdp_status archive_reals(archive *file, double *values, int64_t count);
opsdp_status archive_moments(archive *file, moments *values);

/* A length and that many bytes. Reading points *bytes into the archive. */
opsdp_status archive_blob(archive *file, const char **bytes, size_t *size);

#endif
