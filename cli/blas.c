#include "blas.h"

#include <sched.h>
#include <sys/mman.h>
#include <sys/resource.h>

#include "core/memory.h"

enum {
    BUFFER_BYTES = 129 << 20, /* at most, in common builds */
    MOST_BUFFERS = 64,
    CAP_SHARE = 3 /* buffers after the first may fill a third of the cap */
};

/* OpenBLAS exports these, and keeps a freed buffer for its next caller. No header declares them. */
__attribute__((weak)) void *blas_memory_alloc(int position);
__attribute__((weak)) void blas_memory_free(void *buffer);

static cpu_set_t cores;

static void keep_to_one_core(void)
{
    cpu_set_t own;
    int core = sched_getcpu();
    if (core < 0 || sched_getaffinity(0, sizeof cores, &cores) != 0)
        return;
    CPU_ZERO(&own);
    CPU_SET(core, &own);
    sched_setaffinity(0, sizeof own, &own);
}

/* This runs before the constructors of shared libraries. */
__attribute__((section(".preinit_array"),
               used)) static void (*before_loading)(void) = keep_to_one_core;

void blas_loaded(void)
{
    if (CPU_COUNT(&cores) > 0)
        sched_setaffinity(0, sizeof cores, &cores);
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
    int32_t wanted = *threads > 0 ? *threads : MAX(1, CPU_COUNT(&cores)), held = 0;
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
