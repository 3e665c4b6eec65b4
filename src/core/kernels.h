/* The two loops in which dense features spend their time outside BLAS. */
#ifndef OPSDP_CORE_KERNELS_H
#define OPSDP_CORE_KERNELS_H

#include <stdint.h>

/* values . weights. Term i joins partial sum i % 8, and the eight are then added in order. */
double kernel_dot(const float *values, const double *weights, int32_t width);

/* sums += factor * values. */
void kernel_add(double *sums, const float *values, double factor, int32_t width);

#endif
