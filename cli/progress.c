#include "progress.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include "core/watch.h"
#include "output.h"
#include "ranks.h"
#include "signals.h"

enum {
    BAR_WIDTH = 20
};

static double pause_between(const meter *gauge)
{
    return gauge->terminal ? 0.1 : 30;
}

static double share_done(int64_t done, int64_t ceiling)
{
    return ceiling > 0 ? fmin(1, (double)done / (double)ceiling) : NAN;
}

static void draw(meter *gauge, const opsdp_progress *progress, double seconds)
{
    char bar[BAR_WIDTH + 16] = "", recent[32] = "", line[160];
    double done = fmax(share_done(progress->episodes, gauge->episodes),
                       share_done(progress->steps, gauge->steps));
    if (!isnan(done))
        snprintf(bar, sizeof bar, " [%-*.*s] %3d%%", BAR_WIDTH, (int)(done * BAR_WIDTH),
                 "####################", (int)(done * 100));
    if (isfinite(progress->recent_return))
        snprintf(recent, sizeof recent, "  return %.4g", progress->recent_return);
    snprintf(line, sizeof line, "%s%s  %s episodes%s  %d:%02d", gauge->label, bar,
             grouped(progress->episodes).text, recent, (int)seconds / 60, (int)seconds % 60);
    if (!gauge->terminal) {
        notify("%s", line);
        return;
    }
    struct winsize window = {0};
    ioctl(STDERR_FILENO, TIOCGWINSZ, &window);
    fprintf(stderr, "\r%.*s\033[K", (window.ws_col ? window.ws_col : 80) - 1, line);
    fflush(stderr);
    gauge->drawn = true;
}

static bool on_progress(void *context, const opsdp_progress *progress)
{
    meter *gauge = context;
    double now = seconds_now();
    if (!gauge->quiet && now >= gauge->due) {
        gauge->due = now + pause_between(gauge);
        draw(gauge, progress, now - gauge->started);
    }
    return !signals_noted();
}

void meter_start(meter *gauge, const char *label, int64_t episodes, int64_t steps, bool quiet,
                 opsdp_options *options)
{
    const char *kind = getenv("TERM");
    bool terminal = isatty(STDERR_FILENO) && !(kind && strcmp(kind, "dumb") == 0);
    *gauge = (meter){
        label, episodes, steps, quiet || !ranks_is_first(), terminal, .started = seconds_now()};
    gauge->due = gauge->started + pause_between(gauge);
    options->progress = on_progress;
    options->progress_context = gauge;
}

double meter_stop(meter *gauge)
{
    if (gauge->drawn) {
        fputs("\r\033[K", stderr);
        fflush(stderr);
    }
    gauge->drawn = false;
    return seconds_now() - gauge->started;
}
