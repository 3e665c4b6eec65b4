#include "core/statistics.h"

#include <math.h>

void moments_merge(moments *into, const moments *more)
{
    if (more->count == 0)
        return;
    if (into->count == 0) {
        *into = *more;
        return;
    }
    double gap = more->mean - into->mean;
    double share = more->count / (into->count + more->count);
    into->squares += more->squares + gap * gap * into->count * share;
    into->mean += gap * share;
    into->count += more->count;
    into->least = more->least < into->least ? more->least : into->least;
    into->most = more->most > into->most ? more->most : into->most;
}

/* Student's 97.5% point: tabled for few degrees of freedom, then by its series in 1 / freedom. */
static double student_quantile(double freedom)
{
    static const double few[] = {12.7062, 4.3027, 3.1824, 2.7764, 2.5706, 2.4469, 2.3646, 2.3060};
    if (freedom <= 8)
        return few[(int)freedom - 1];
    return 1.959964 + (2.372272 + (2.822499 + 2.555850 / freedom) / freedom) / freedom;
}

static double half_width(const moments *values)
{
    double freedom = values->count - 1;
    return student_quantile(freedom) * sqrt(values->squares / freedom / values->count);
}

void moments_interval(const moments *values, double *low, double *high)
{
    if (values->count < 2) {
        *low = *high = NAN;
        return;
    }
    moments padded = *values;
    moments_merge(&padded, &(moments){2, values->least, 0, values->least, values->least});
    moments_merge(&padded, &(moments){2, values->most, 0, values->most, values->most});
    /* The last term covers the rounding of a return that never varies. */
    double plain = half_width(values) + 1e-12 * fabs(values->mean);
    *low = fmin(values->mean - plain, padded.mean - half_width(&padded));
    *high = fmax(values->mean + plain, padded.mean + half_width(&padded));
}

double normal_upper_quantile(double tail)
{
    double low = 0, high = 40;
    for (int halving = 0; halving < 50; halving++) {
        double middle = (low + high) / 2;
        if (erfc(middle / M_SQRT2) / 2 > tail)
            low = middle;
        else
            high = middle;
    }
    return high;
}
