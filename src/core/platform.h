/* Every call that only Linux has. Elsewhere, or with OPSDP_PORTABLE, each falls back on POSIX. */
#ifndef OPSDP_CORE_PLATFORM_H
#define OPSDP_CORE_PLATFORM_H

#include <limits.h>
#include <stdbool.h>
#include <stdint.h>

#if defined(__linux__) && !defined(OPSDP_PORTABLE)
#define PLATFORM_LINUX 1
#else
#define PLATFORM_LINUX 0
#endif

enum {
    MAX_CORES = 1024
};

typedef struct core_set {
    int32_t count;
    bool has[MAX_CORES];
} core_set;

/* The cores that this thread may run on, at least one. The fallback is all that are online. */
core_set platform_cores(void);

/* Keep this thread to some cores, or to the one that it is on. The fallbacks do nothing. */
void platform_keep_to(const core_set *cores);
void platform_keep_to_one_core(void);

/* Has a program call `function` before the constructors of its shared libraries. The fallback calls
 * it after them, and before main. */
#if PLATFORM_LINUX
#define BEFORE_LIBRARIES_START(function)                                                           \
    __attribute__((section(".preinit_array"), used)) static void (*function##_entry)(void) =       \
        function
#else
#define BEFORE_LIBRARIES_START(function)                                                           \
    __attribute__((constructor)) static void function##_entry(void)                                \
    {                                                                                              \
        function();                                                                                \
    }                                                                                              \
    static void function##_entry(void)
#endif

/* The running program's file, without links. The fallback trusts the shell's variable `_`. */
bool platform_program_path(char path[PATH_MAX]);

/* The least memory limit of this process's control groups and their ancestors, under cgroup v1 or
 * v2, in bytes; infinity if there is none. `root` goes before each path that is read, and is ""
 * outside the tests. A system without control groups lacks the files, and so needs no fallback. */
double platform_group_memory(const char *root);

/* The same for their CPU quota, in cores, which need not be whole. */
double platform_group_cores(const char *root);

/* How many threads can run at once: the cores, or the quota rounded up if that is less. */
int32_t platform_threads(const char *root);

#endif
