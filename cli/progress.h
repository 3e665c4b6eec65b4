/* Progress on standard error: a bar on a terminal, and elsewhere a line every half minute. */
#ifndef OPSDP_CLI_PROGRESS_H
#define OPSDP_CLI_PROGRESS_H

#include "opsdp/opsdp.h"

typedef struct meter {
    const char *label;
    int64_t episodes, steps; /* ceilings, or 0 */
    bool quiet, terminal, drawn;
    double started, due;
} meter;

/* Makes `gauge` the progress callback of `options`. It also stops the call after a signal. */
void meter_start(meter *gauge, const char *label, int64_t episodes, int64_t steps, bool quiet,
                 opsdp_options *options);

/* Wipes the bar, and returns the seconds since the start. */
double meter_stop(meter *gauge);

#endif
