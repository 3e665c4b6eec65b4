#include "blas.h"

#include <sys/mman.h>
#include <sys/resource.h>

#include "core/memory.h"
#include "core/platform.h"

enum {
    BUFFER_BYTES = 129 << 20, /* at most, in common builds */
    MOST_BUFFERS = 64,
    CAP_SHARE = 3 /* buffers after the first may fill a third of the cap */
};

/* OpenBLAS exports these, and keeps a freed buffer for its next caller. No header declares them. */
__attribute__((weak)) void *blas_memory_alloc(int position);
__attribute__((weak)) void blas_memory_free(void *buffer);

static core_set cores;

static void keep_to_one_core(void)
{
    cores = platform_cores();
    platform_keep_to_one_core();
}

BEFORE_LIBRARIES_START(keep_to_one_core);

void blas_loaded(void)
{
    if (cores.count > 0)
        platform_keep_to(&cores);
}

static bool buffer_fits(void)
{
    void *trial =
        mmap(NULL, BUFFER_BYTES, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    return trial != MAP_FAILED && munmap(trial, BUFFER_BYTES) == 0;
}

opsdp_status blas_reserve(int32_t *threads, opsdp_error *error)
{
    struct rlimit space, data;
    if (!blas_memory_alloc || getrlimit(RLIMIT_AS, &space) || getrlimit(RLIMIT_DATA, &data))
        return OPSDP_OK;
    rlim_t room = MIN(space.rlim_cur, data.rlim_cur) / CAP_SHARE / BUFFER_BYTES;
    int32_t wanted = *threads > 0 ? *threads : platform_threads(""), held = 0;
    if (room >= (rlim_t)MAX(wanted, MOST_BUFFERS)) /* no cap, or one that they cannot reach */
        return OPSDP_OK;
    void *buffers[MOST_BUFFERS];
    wanted = MIN(MIN(wanted, MOST_BUFFERS), MAX(1, (int32_t)room));
    while (held < wanted && buffer_fits())
        buffers[held++] = blas_memory_alloc(0);
    for (int32_t i = 0; i < held; i++)
        blas_memory_free(buffers[i]);
    if (held == 0)
        return FAIL(error, OPSDP_NO_MEMORY,
                    "out of memory: the cap leaves no room for OpenBLAS's buffer of 128 MiB");
    *threads = held;
    return OPSDP_OK;
}
