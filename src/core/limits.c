#include "core/limits.h"

#include <inttypes.h>
#include <math.h>
#include <sys/resource.h>
#include <unistd.h>

#include "core/platform.h"

/* Any machine has this much, so callers in loops skip the system calls. */
static const double SURELY_AVAILABLE_BYTES = 64e6;

opsdp_status limit_check(const char *name, int64_t value, int64_t limit, opsdp_error *error)
{
    if (value < 1)
        return BAD_INPUT(error, "%s is %" PRId64 ", and must be at least 1", name, value);
    if (value > limit)
        return BAD_INPUT(error, "%s is %" PRId64 ", past the limit of %" PRId64, name, value,
                         limit);
    return OPSDP_OK;
}

static double resource_limit(int resource)
{
    struct rlimit limit;
    if (getrlimit(resource, &limit) != 0 || limit.rlim_cur == RLIM_INFINITY)
        return INFINITY;
    return (double)limit.rlim_cur;
}

opsdp_status limit_check_memory(const char *what, double bytes, opsdp_error *error)
{
    if (bytes < SURELY_AVAILABLE_BYTES)
        return OPSDP_OK;
    double limit = (double)sysconf(_SC_PHYS_PAGES) * (double)sysconf(_SC_PAGESIZE);
    limit = fmin(limit, fmin(resource_limit(RLIMIT_AS), resource_limit(RLIMIT_DATA)));
    limit = fmin(limit, platform_group_memory(""));
    if (bytes <= limit)
        return OPSDP_OK;
    return BAD_INPUT(error, "%s needs about %.3g GB of memory, past the limit of %.3g GB here",
                     what, bytes / 1e9, limit / 1e9);
}
