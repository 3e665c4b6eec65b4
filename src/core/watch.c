#include "core/watch.h"

#include <time.h>

static const double POLL_SECONDS = 0.02;

double seconds_now(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (double)now.tv_sec + 1e-9 * (double)now.tv_nsec;
}

void watch_poll(watch *caller)
{
    if (!caller->keep_going || watch_stopped(caller))
        return;
    double now = seconds_now();
    if (now - caller->asked_at < POLL_SECONDS)
        return;
    caller->asked_at = now;
    if (!caller->keep_going(caller->context))
        atomic_store(&caller->stopped, true);
}

opsdp_status watch_check(watch *caller, opsdp_error *error)
{
    watch_poll(caller);
    return watch_stopped(caller) && !caller->deferred ? watch_stop(error) : OPSDP_OK;
}
