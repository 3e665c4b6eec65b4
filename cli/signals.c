#include "signals.h"

#include <signal.h>
#include <stdatomic.h>
#include <time.h>
#include <unistd.h>

/* Atomic, because any thread may take the signal. */
static atomic_bool deferring;
static atomic_int noted;
static atomic_llong noted_at; /* milliseconds */

static void on_signal(int number)
{
    struct timespec clock;
    clock_gettime(CLOCK_MONOTONIC, &clock);
    long long now = clock.tv_sec * 1000LL + clock.tv_nsec / 1000000;
    if (!deferring || (noted && now - noted_at >= 2000))
        _exit(128 + number);
    if (!noted) {
        noted_at = now;
        noted = number;
    }
}

void signals_install(void)
{
    struct sigaction action = {.sa_handler = on_signal, .sa_flags = SA_RESTART};
    sigaction(SIGINT, &action, NULL);
    sigaction(SIGTERM, &action, NULL);
    signal(SIGXFSZ, SIG_IGN); /* a file size limit then fails the write, with a message */
}

void signals_defer(bool deferred)
{
    deferring = deferred;
}

bool signals_noted(void)
{
    return noted != 0;
}

int signals_exit_code(void)
{
    return 128 + (noted ? noted : SIGTERM);
}
