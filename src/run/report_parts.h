/* What the modes add to the JSON report of a run. */
#ifndef OPSDP_RUN_REPORT_PARTS_H
#define OPSDP_RUN_REPORT_PARTS_H

#include "run/run.h"

/* Takes over both references. NULL if either is, or if memory ran out. */
json_t *with_item(json_t *array, json_t *item);

/* Each returns false if memory ran out. `reason` is used if the
 * mode's own rule ended the run, and a warning's `step` is -1 if it concerns none. */
bool report_coverage(json_t *report, const int64_t *directions, int32_t horizon);
bool report_rule(const opsdp_learner *learner, json_t *report, const char *reason);
bool report_warning(json_t *report, int32_t step, const char *format, ...)
    __attribute__((format(printf, 3, 4)));

#endif
