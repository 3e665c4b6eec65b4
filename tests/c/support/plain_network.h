/* A network and AdamW in double precision, written as plainly as can be. */
#ifndef OPSDP_TESTS_PLAIN_NETWORK_H
#define OPSDP_TESTS_PLAIN_NETWORK_H

#include "network/update.h"

enum {
    PLAIN_WIDTH = 128
};

typedef struct plain_network {
    network net;
    int64_t updates;
    double *weights, *averages, *means, *squares, *gradient;
    double values[MOST_LAYERS + 1][PLAIN_WIDTH]; /* of the latest example, before each layer */
} plain_network;

plain_network plain_copy(arena *owner, const parameters *own);

/* Returns the outputs for the inputs in values[0]. */
const double *plain_forward(plain_network *plain);

/* Adds the latest example's part to the gradient, given that in its outputs, which is overwritten
 * by that in its inputs. */
void plain_backward(plain_network *plain, double gradient[PLAIN_WIDTH]);

/* Leaves the gradient 0. */
void plain_step(plain_network *plain, step_sizes sizes);

/* Fails unless the weights and their averages are the same to within the tolerance. */
void plain_assert_near(const plain_network *plain, const parameters *own, double tolerance);

#endif
