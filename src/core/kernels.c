#include "core/kernels.h"

#include "core/vector.h"

KERNEL_BODY double dot_body(const float *values, const double *weights, int32_t width)
{
    double partial[8] = {0};
    int32_t whole = width - width % 8;
    for (int32_t i = 0; i < whole; i += 8)
        for (int lane = 0; lane < 8; lane++)
            partial[lane] += values[i + lane] * weights[i + lane];
    for (int32_t i = whole; i < width; i++)
        partial[i - whole] += values[i] * weights[i];
    double sum = 0;
    for (int lane = 0; lane < 8; lane++)
        sum += partial[lane];
    return sum;
}

WIDE static double dot_wide(const float *values, const double *weights, int32_t width)
{
    return dot_body(values, weights, width);
}

double kernel_dot(const float *values, const double *weights, int32_t width)
{
    return HAS_WIDE() ? dot_wide(values, weights, width) : dot_body(values, weights, width);
}

KERNEL_BODY void add_body(double *restrict sums, const float *values, double factor, int32_t width)
{
    for (int32_t i = 0; i < width; i++)
        sums[i] += factor * values[i];
}

WIDE static void add_wide(double *sums, const float *values, double factor, int32_t width)
{
    add_body(sums, values, factor, width);
}

void kernel_add(double *sums, const float *values, double factor, int32_t width)
{
    if (HAS_WIDE())
        add_wide(sums, values, factor, width);
    else
        add_body(sums, values, factor, width);
}
