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

/* Uses whichever of the two below is faster on this CPU. */
void multiply(const product *work);

void multiply_by_blas(const product *work);

/* For CPUs with AVX2 and FMA, where BLAS spends much of a small product on copying its factors.
 * Returns false, and does nothing, on any other. */
bool multiply_in_registers(const product *work);

#endif
