/* Lets Python give a baseline's action, through a buffer that Python owns. */
#include <string.h>

#include "opsdp/embed.h"

/* Mirrored in _baseline.py. */
typedef struct shared_baseline {
    int64_t step, count;
    double *action;
    bool (*ask)(void);
} shared_baseline;

/* The baseline of an opsdp_simulator, with a shared_baseline as its context. */
OPSDP_API bool bridge_baseline(void *context, void *state, int32_t step, double *action)
{
    (void)state;
    shared_baseline *shared = context;
    shared->step = step;
    if (!shared->ask())
        return false;
    memcpy(action, shared->action, (size_t)shared->count * sizeof *action);
    return true;
}
