#include "core/platform.h"

#include <math.h>
#include <sched.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

static core_set online_cores(void)
{
    long online = sysconf(_SC_NPROCESSORS_ONLN);
    core_set cores = {.count = 1, .has = {true}};
    while (cores.count < online && cores.count < MAX_CORES)
        cores.has[cores.count++] = true;
    return cores;
}

#if PLATFORM_LINUX

core_set platform_cores(void)
{
    cpu_set_t allowed;
    if (sched_getaffinity(0, sizeof allowed, &allowed) != 0)
        return online_cores();
    core_set cores = {.count = CPU_COUNT(&allowed)};
    for (int core = 0; core < MAX_CORES; core++)
        cores.has[core] = CPU_ISSET(core, &allowed);
    return cores;
}

void platform_keep_to(const core_set *cores)
{
    cpu_set_t allowed;
    CPU_ZERO(&allowed);
    for (int core = 0; core < MAX_CORES; core++)
        if (cores->has[core])
            CPU_SET(core, &allowed);
    sched_setaffinity(0, sizeof allowed, &allowed);
}

void platform_keep_to_one_core(void)
{
    int core = sched_getcpu();
    if (core < 0 || core >= MAX_CORES)
        return;
    core_set own = {.count = 1};
    own.has[core] = true;
    platform_keep_to(&own);
}

bool platform_program_path(char path[PATH_MAX])
{
    return realpath("/proc/self/exe", path) != NULL;
}

#else

core_set platform_cores(void)
{
    return online_cores();
}

void platform_keep_to(const core_set *cores)
{
    (void)cores;
}

void platform_keep_to_one_core(void)
{
}

bool platform_program_path(char path[PATH_MAX])
{
    const char *called = getenv("_");
    return called && realpath(called, path);
}

#endif

/* Control groups. /proc/self/cgroup names the process's group in each hierarchy, and
 * /proc/self/mountinfo says which part of a hierarchy can be seen where. */

static FILE *open_in(const char *folder, const char *name)
{
    char path[PATH_MAX];
    int length = snprintf(path, sizeof path, "%s/%s", folder, name);
    return length < (int)sizeof path ? fopen(path, "re") : NULL;
}

/* The number after `key` on the first line that starts with it. "max" and -1 mean no limit. */
static double read_limit(const char *folder, const char *name, const char *key)
{
    FILE *file = open_in(folder, name);
    if (!file)
        return INFINITY;
    char line[128];
    double number = 0;
    while (number == 0 && fgets(line, sizeof line, file))
        if (strncmp(line, key, strlen(key)) == 0)
            number = (double)strtoll(line + strlen(key), NULL, 10);
    fclose(file);
    return number > 0 ? number : INFINITY;
}

/* In v1, memory.stat also counts the ancestors that a container cannot see. */
static double memory_of_group(const char *folder, bool unified)
{
    if (unified)
        return read_limit(folder, "memory.max", "");
    return fmin(read_limit(folder, "memory.limit_in_bytes", ""),
                read_limit(folder, "memory.stat", "hierarchical_memory_limit "));
}

/* The quota is microseconds of CPU time in each period. v2 has both numbers on one line. */
static double cores_of_group(const char *folder, bool unified)
{
    if (!unified) {
        double period = read_limit(folder, "cpu.cfs_period_us", "");
        return isinf(period) ? INFINITY : read_limit(folder, "cpu.cfs_quota_us", "") / period;
    }
    FILE *file = open_in(folder, "cpu.max");
    if (!file)
        return INFINITY;
    char line[128] = "", *rest = line;
    double quota = fgets(line, sizeof line, file) ? (double)strtoll(line, &rest, 10) : 0;
    double period = (double)strtoll(rest, NULL, 10);
    fclose(file);
    return quota > 0 && period > 0 ? quota / period : INFINITY;
}

typedef struct controller {
    const char *name;
    double (*limit)(const char *folder, bool unified);
} controller;

static bool lists(const char *list, const char *name)
{
    for (const char *at = list; (at = strstr(at, name)); at++) {
        char next = at[strlen(name)];
        if ((at == list || at[-1] == ',') && (next == ',' || next == '\0'))
            return true;
    }
    return false;
}

/* Lines read NUMBER:CONTROLLERS:GROUP, and v2's has no controllers. Leaves "" if none fits. */
static void find_group(const char *root, controller kind, bool unified, char group[PATH_MAX])
{
    group[0] = '\0';
    FILE *file = open_in(root, "proc/self/cgroup");
    if (!file)
        return;
    char line[PATH_MAX];
    while (fgets(line, sizeof line, file)) {
        line[strcspn(line, "\n")] = '\0';
        char *before = strchr(line, ':'), *after = before ? strchr(before + 1, ':') : NULL;
        if (!after)
            continue;
        *after = '\0';
        if (unified ? before[1] == '\0' : lists(before + 1, kind.name))
            snprintf(group, PATH_MAX, "%s", after + 1);
    }
    fclose(file);
}

/* mountinfo writes a space or a backslash as a backslash and three octal digits. */
static char *unescape(char *text)
{
    char *out = text;
    for (const char *in = text; *in; out++) {
        bool escaped = in[0] == '\\' && strspn(in + 1, "01234567") >= 3;
        *out = (char)(escaped ? (in[1] - '0') << 6 | (in[2] - '0') << 3 | (in[3] - '0') : in[0]);
        in += escaped ? 4 : 1;
    }
    *out = '\0';
    return text;
}

/* The group `top` is mounted at `place`. Walks up to it from the process's own group. */
static double limit_under_mount(const char *root, controller kind, const char *top,
                                const char *place, bool unified)
{
    char group[PATH_MAX], folder[PATH_MAX];
    find_group(root, kind, unified, group);
    size_t shared = strcmp(top, "/") == 0 ? 0 : strlen(top);
    if (!group[0] || strncmp(group, top, shared) != 0 || (group[shared] && group[shared] != '/') ||
        strncmp(group + shared, "/..", 3) == 0)
        return INFINITY; /* the process is not in this part of the hierarchy */
    if (snprintf(folder, sizeof folder, "%s%s%s", root, place, group + shared) >= PATH_MAX)
        return INFINITY;
    char *below = folder + strlen(root) + strlen(place);
    double least = kind.limit(folder, unified);
    for (char *slash; (slash = strrchr(below, '/'));) {
        *slash = '\0';
        least = fmin(least, kind.limit(folder, unified));
    }
    return least;
}

/* A line reads ID PARENT DEVICE TOP PLACE FLAGS... - TYPE SOURCE OPTIONS. */
static double limit_of_mount(const char *root, controller kind, char *line)
{
    char *dash = strstr(line, " - cgroup"), *rest;
    if (!dash)
        return INFINITY;
    bool unified = dash[strlen(" - cgroup")] == '2';
    dash[strcspn(dash, "\n")] = '\0';
    if (!unified && !lists(strrchr(dash, ' ') + 1, kind.name))
        return INFINITY;
    char *top = NULL, *place = strtok_r(line, " ", &rest);
    for (int field = 1; field < 5 && place; field++) {
        top = place;
        place = strtok_r(NULL, " ", &rest);
    }
    return place ? limit_under_mount(root, kind, unescape(top), unescape(place), unified)
                 : INFINITY;
}

static double least_limit(const char *root, controller kind)
{
    FILE *mounts = open_in(root, "proc/self/mountinfo");
    if (!mounts)
        return INFINITY;
    double least = INFINITY;
    char line[2 * PATH_MAX];
    while (fgets(line, sizeof line, mounts))
        least = fmin(least, limit_of_mount(root, kind, line));
    fclose(mounts);
    return least;
}

double platform_group_memory(const char *root)
{
    return least_limit(root, (controller){"memory", memory_of_group});
}

double platform_group_cores(const char *root)
{
    return least_limit(root, (controller){"cpu", cores_of_group});
}

int32_t platform_threads(const char *root)
{
    return (int32_t)fmin(platform_cores().count, ceil(platform_group_cores(root)));
}
