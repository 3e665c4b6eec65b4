/* The loops in which dense features spend their time outside BLAS. */
#ifndef OPSDP_CORE_KERNELS_H
#define OPSDP_CORE_KERNELS_H

#include <stdint.h>

/* values . weights. Term i joins partial sum i % 8, and the eight are then added in order. */
double kernel_dot(const float *values, const double *weights, int32_t width);

/* sums += factor * values. */
void kernel_add(double *sums, const float *values, double factor, int32_t width);

/* The sum of the values, in eight partial sums as above. */
double kernel_total(const double *values, int64_t count);

/* kernel_dot and kernel_add for many rows at once, in single precision, which is three times as
 * fast and good to about 1e-6 of the terms' sizes. `width` is a multiple of ROUGH_LANES.
 *
 * scores[row * stride] = rows[row] . weights */
enum {
    ROUGH_LANES = 8
};

void kernel_rough_scores(const float *rows, int32_t count, int32_t width, const float *weights,
                         double *scores, int32_t stride);

/* sums += the sum of factors[row * stride] * rows[row]. Rows with a factor of 0 cost little. */
void kernel_rough_sums(const float *rows, int32_t count, int32_t width, const double *factors,
                       int32_t stride, double *sums);

#endif
