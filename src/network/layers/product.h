/* Products of the small matrices that a network's layers multiply. */
#ifndef OPSDP_NETWORK_LAYERS_PRODUCT_H
#define OPSDP_NETWORK_LAYERS_PRODUCT_H

#include <stdbool.h>
#include <stdint.h>

/* A matrix that is stored row by row, with `stride` floats between rows. */
typedef struct factor {
    const float *values;
    int32_t stride;
    bool transposed; /* the product uses its transpose */
} factor;

/* result[rows][columns] = left * right, with `bias` added to each row unless it is NULL. */
typedef struct product {
    int32_t rows, columns, inner;
    factor left, right;
    const float *bias;
    float *result;
} product;

/* Uses the fastest of the three below that this CPU has. */
void multiply(const product *work);

void multiply_by_blas(const product *work);

/* BLAS spends much of a small product on copying its factors. These two give each other's bits,
 * since each sum runs through the inner index in order. They return false, and do nothing, on a CPU
 * that lacks their instructions. */
bool multiply_by_avx2(const product *work);
bool multiply_by_avx512(const product *work);

#endif
