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

/* Many rows, which lie one after another, with a number for each. */
typedef struct row_run {
    const float *rows;
    int32_t count, width;
    int32_t stride; /* between two rows' numbers */
} row_run;

/* scores[row * stride] = kernel_dot(row, weights). All rows must be finite. */
void kernel_scores(row_run run, const double *weights, double *scores);

/* kernel_add(sums, row, factors[row * stride]) for each row. A factor of 0 costs little. */
void kernel_sums(row_run run, const double *factors, double *sums);

/* The same two in single precision, which is about twice as fast, and good to about 1e-6 of the
 * terms' sizes. The width is a multiple of ROUGH_LANES. */
enum {
    ROUGH_LANES = 8
};

void kernel_rough_scores(row_run run, const float *weights, double *scores);
void kernel_rough_sums(row_run run, const double *factors, double *sums);

#endif
