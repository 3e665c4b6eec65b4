#include "support/testing.h"

#include <ftw.h>
#include <stdio.h>

#include "core/file.h"

opsdp_error last_error;

static char folder[] = "/tmp/opsdp-test-XXXXXX";
static arena paths;

static int remove_entry(const char *path, const struct stat *facts, int kind, struct FTW *place)
{
    (void)facts, (void)kind, (void)place;
    return remove(path);
}

static void remove_folder(void)
{
    nftw(folder, remove_entry, 8, FTW_DEPTH | FTW_PHYS);
    arena_free(&paths);
}

const char *temporary_path(const char *name)
{
    if (!paths.blocks) {
        assert_non_null(mkdtemp(folder));
        atexit(remove_folder);
    }
    size_t size = sizeof folder + strlen(name) + 1;
    char *path = NEW(&paths, char, size);
    snprintf(path, size, "%s/%s", folder, name);
    return path;
}

const char *temporary_file(const char *name, const char *text)
{
    const char *path = temporary_path(name);
    assert_ok(file_replace(path, text, strlen(text), &last_error));
    return path;
}
