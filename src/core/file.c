#include "core/file.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "core/limits.h"

static opsdp_status read_all(int descriptor, const char *path, buffer *contents, opsdp_error *error)
{
    struct stat facts;
    if (fstat(descriptor, &facts) == 0)
        TRY(limit_check_memory(path, (double)facts.st_size, error));
    char piece[1 << 16];
    for (;;) {
        ssize_t got = read(descriptor, piece, sizeof piece);
        if (got < 0 && errno == EINTR)
            continue;
        if (got < 0)
            return BAD_INPUT(error, "%s: cannot read: %s", path, strerror(errno));
        buffer_append(contents, piece, (size_t)got);
        if (got == 0 || contents->failed)
            return buffer_status(contents, error);
    }
}

opsdp_status file_read(const char *path, buffer *contents, opsdp_error *error)
{
    int descriptor = open(path, O_RDONLY | O_CLOEXEC);
    if (descriptor < 0)
        return BAD_INPUT(error, "%s: cannot read: %s", path, strerror(errno));
    opsdp_status status = read_all(descriptor, path, contents, error);
    close(descriptor);
    return status;
}

/* Where the bytes for a path go first, and where they end. */
typedef struct destination {
    char final[PATH_MAX];
    char temporary[PATH_MAX + 48];
} destination;

static bool is_stream(const char *path)
{
    struct stat facts;
    return stat(path, &facts) == 0 && !S_ISREG(facts.st_mode) && !S_ISDIR(facts.st_mode);
}

/* Returns a descriptor, or -1 with errno set. */
static int open_temporary(const char *path, destination *to)
{
    struct stat old;
    bool exists = stat(path, &old) == 0;
    if (!exists && (errno != ENOENT || !*path))
        return -1;
    if (exists && S_ISDIR(old.st_mode)) {
        errno = EISDIR;
        return -1;
    }
    if (exists && access(path, W_OK) != 0)
        return -1;
    if (!realpath(path, to->final))
        snprintf(to->final, sizeof to->final, "%s", path);
    const char *slash = strrchr(to->final, '/');
    int folder_length = slash ? (int)(slash + 1 - to->final) : 0;
    for (int attempt = 0;; attempt++) {
        snprintf(to->temporary, sizeof to->temporary, "%.*s.opsdp-%ld-%d.tmp", folder_length,
                 to->final, (long)getpid(), attempt);
        int descriptor = open(to->temporary, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0666);
        if (descriptor >= 0 && exists)
            fchmod(descriptor, old.st_mode & 0777);
        if (descriptor >= 0 || errno != EEXIST)
            return descriptor;
    }
}

/* Closes the descriptor. Returns 0 or an errno value. */
static int write_all(int descriptor, const char *bytes, size_t size, bool sync)
{
    int cause = 0;
    while (size > 0 && !cause) {
        ssize_t wrote = write(descriptor, bytes, size);
        if (wrote >= 0) {
            bytes += wrote;
            size -= (size_t)wrote;
        } else if (errno != EINTR) {
            cause = errno;
        }
    }
    if (!cause && sync && fsync(descriptor) != 0)
        cause = errno;
    if (close(descriptor) != 0 && !cause)
        cause = errno;
    return cause;
}

static int replace(const char *path, const void *bytes, size_t size)
{
    if (is_stream(path)) {
        int descriptor = open(path, O_WRONLY | O_CLOEXEC);
        return descriptor < 0 ? errno : write_all(descriptor, bytes, size, false);
    }
    destination to;
    int descriptor = open_temporary(path, &to);
    if (descriptor < 0)
        return errno;
    int cause = write_all(descriptor, bytes, size, true);
    if (!cause && rename(to.temporary, to.final) != 0)
        cause = errno;
    if (cause)
        unlink(to.temporary);
    return cause;
}

opsdp_status file_replace(const char *path, const void *bytes, size_t size, opsdp_error *error)
{
    int cause = replace(path, bytes, size);
    if (cause)
        return FAIL(error, OPSDP_IO_FAILED, "%s: cannot write: %s", path, strerror(cause));
    return OPSDP_OK;
}

opsdp_status file_check_writable(const char *path, opsdp_error *error)
{
    if (is_stream(path))
        return OPSDP_OK;
    destination to;
    int descriptor = open_temporary(path, &to);
    if (descriptor < 0)
        return BAD_INPUT(error, "%s: cannot write: %s", path, strerror(errno));
    close(descriptor);
    unlink(to.temporary);
    return OPSDP_OK;
}
