/* Running means, confidence intervals and the quantiles behind them. */
#ifndef OPSDP_CORE_STATISTICS_H
#define OPSDP_CORE_STATISTICS_H

#include <math.h>

/* Starts as {0}. */
typedef struct moments {
    double count, mean;
    double squares; /* sum of squared distances from the mean */
    double least, most;
} moments;

void moments_merge(moments *into, const moments *more);

static inline void moments_add(moments *into, double value)
{
    moments_merge(into, &(moments){1, value, 0, value, value});
}

/* NaN without any value. */
static inline double moments_mean(const moments *values)
{
    return values->count > 0 ? values->mean : NAN;
}

/* A 95% interval for the mean; NaN with fewer than two values. It is Student's, widened to hold the
 * one that results from two more values at each extreme seen. For returns of 0 or 1 that is the
 * Agresti-Coull interval, which keeps its coverage when one outcome is rare. */
void moments_interval(const moments *values, double *low, double *high);

/* The z that a standard normal exceeds with probability `tail`, for tail <= 1/2. */
double normal_upper_quantile(double tail);

#endif
