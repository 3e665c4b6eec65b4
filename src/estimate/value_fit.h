/* A policy's value by least-squares temporal differences on the steps that match it. */
#ifndef OPSDP_ESTIMATE_VALUE_FIT_H
#define OPSDP_ESTIMATE_VALUE_FIT_H

#include "estimate/matching.h"

typedef struct value_fit {
    double estimate;
    double *influence; /* [units]: what each adds to the estimate's error */
    double unseen;     /* more variance, for outcomes that too few steps could have shown */
    int64_t matches;
    double effective; /* the steps of equal weight that would say as much */

    /* Bias, by which the truth may lie below or above the estimate. */
    double unsupported; /* the share of the policy's episodes that reach a gap in the log */
    double gap_below, gap_above;
    double misfit;
    bool unstable;  /* its weights cancel each other, or did until the ridge was large */
    int32_t unread; /* entries or codes that the fit did not look at */
} value_fit;

/* `actions` are the policy's at each row, or NULL for the logged behaviour. */
opsdp_status value_fit_make(arena *owner, const trial_log *data, const double *actions,
                            value_fit *fit, opsdp_error *error);

/* The standard error of a fit, or of its difference from `other` unless that is NULL. It is raised
 * as Student's would be where a few units make most of it. */
double value_fit_error(const trial_log *data, const value_fit *fit, const value_fit *other);

/* The intervals and doubts of a fit, whose standard errors are multiplied by `inflation`. */
void value_summarise(const trial_log *data, const value_fit *fit, const value_fit *logged,
                     double inflation, opsdp_value *value);

/* Adds a line to the doubts, if there is room. */
__attribute__((format(printf, 2, 3))) void value_doubt(opsdp_value *value, const char *format, ...);

#endif
