/* Reading whole files, and replacing them so that a crash leaves the old one or the new. */
#ifndef OPSDP_CORE_FILE_H
#define OPSDP_CORE_FILE_H

#include "core/buffer.h"

/* Appends the file's bytes. A file that cannot be read is bad input. */
opsdp_status file_read(const char *path, buffer *contents, opsdp_error *error);

/* Writes beside `path`, syncs, and renames. It keeps an old file's permissions and follows a
 * symbolic link. A device or pipe is written directly. */
opsdp_status file_replace(const char *path, const void *bytes, size_t size, opsdp_error *error);

/* Refuses, as bad input, a path that file_replace could not write. It changes nothing. */
opsdp_status file_check_writable(const char *path, opsdp_error *error);

#endif
