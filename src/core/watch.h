/* Asks the caller, often enough and no more, whether long work should go on. */
#ifndef OPSDP_CORE_WATCH_H
#define OPSDP_CORE_WATCH_H

#include <stdatomic.h>
#include <stdbool.h>

#include "core/error.h"

typedef struct watch {
    bool (*keep_going)(void *context); /* or NULL */
    void *context;
    bool deferred; /* ranks must stop together, so only an exchange between them acts on a stop */
    double asked_at;
    atomic_bool stopped;
} watch;

/* Seconds on a clock that never goes back. */
double seconds_now(void);

/* Calls keep_going if that is due. For the calling thread only. */
void watch_poll(watch *caller);

/* For any thread. */
static inline bool watch_stopped(watch *caller)
{
    return atomic_load_explicit(&caller->stopped, memory_order_relaxed);
}

static inline opsdp_status watch_stop(opsdp_error *error)
{
    return FAIL(error, OPSDP_STOPPED, "stopped at the caller's request");
}

/* Polls, and yields OPSDP_STOPPED if work should end here. */
opsdp_status watch_check(watch *caller, opsdp_error *error);

#endif
