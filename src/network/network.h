/* A network of two hidden layers, each normalised and rectified, and a linear output layer. It is
 * trained by AdamW, and keeps a running average of its weights. Everything is in single precision.
 *
 * Work is cut into tiles whose bounds never change, so results do not depend on the threads. */
#ifndef OPSDP_NETWORK_NETWORK_H
#define OPSDP_NETWORK_NETWORK_H

#include "core/archive.h"
#include "core/pool.h"
#include "core/random.h"
#include "network/units.h"

enum {
    TILE = 32,  /* examples in one matrix product: few enough for BLAS's small kernels */
    BATCH = 128 /* examples in one update */
};

/* All parameters are one array. Each layer is its bias and then its weights, [1 + in][out]. The
 * first layer comes last, so that inputs can be added. Starts as {0}. */
typedef struct network {
    arena memory;
    int32_t inputs, units, outputs;
    int64_t updates;
    float *weights, *averages, *means, *squares;
    float *slopes;     /* 0 between updates */
    float *transposed; /* the second layer's weights */
} network;

static inline int64_t second_layer_at(void)
{
    return 0;
}

static inline int64_t output_layer_at(const network *net)
{
    return (int64_t)(1 + net->units) * net->units;
}

/* On a cache line, like the others. */
static inline int64_t first_layer_at(const network *net)
{
    return (output_layer_at(net) + (int64_t)(1 + net->units) * net->outputs + net->units - 1) /
           net->units * net->units;
}

static inline int64_t network_size(const network *net)
{
    return first_layer_at(net) + (int64_t)(1 + net->inputs) * net->units;
}

/* Gives a network more inputs. A new one has its `units` and `outputs` set, and nothing else. New
 * hidden weights are random, the first layer's times `gain`, and the output layer starts at 0. A
 * failure changes nothing. */
opsdp_status network_grow(network *net, int32_t inputs, double gain, random_stream *random,
                          opsdp_error *error);

/* Doubles the units, and keeps the outputs for every input. A failure changes nothing. */
opsdp_status network_widen(network *net, random_stream *random, opsdp_error *error);

void network_free(network *net);
bool network_is_finite(const network *net);

/* Reading needs a network of the right sizes. */
opsdp_status network_serialise(network *net, archive *file);

/* What a pass keeps of `rows` examples. */
typedef struct activations {
    float *dense;                     /* [rows][inputs], used if many inputs are active */
    float *z[2], *hidden[2];          /* [rows][units] */
    float *gains[2];                  /* [rows] */
    float *outputs;                   /* [rows][outputs] */
    float *errors[2], *output_errors; /* the loss's slopes in the sums of each layer */
} activations;

/* The bytes that they take, and their places in those bytes. */
size_t activations_size(const network *net, int32_t rows);
activations activations_in(const network *net, int32_t rows, void *bytes);

/* Fills `kept` for up to TILE examples. `weights` are the network's own, or its averages. */
void network_forward(const network *net, const float *weights, const input_row *rows, int32_t count,
                     const activations *kept);

/* BATCH examples, and their loss. */
typedef struct minibatch {
    const input_row *rows;
    /* Writes the slopes of one example's loss in its outputs, which start as 0. Any worker may call
     * it. */
    void (*slope)(const void *context, int32_t example, const float *outputs, float *errors);
    const void *context;
} minibatch;

/* Leaves the gradient of the batch's summed loss in `slopes`, with no update. */
void network_gradient(network *net, const minibatch *batch, const activations *kept);

typedef struct training {
    double rate, decay; /* of AdamW */
    double averaging;   /* the share by which the averages move in one update */
} training;

/* One update. `kept` has room for BATCH examples. */
void network_update(network *net, const minibatch *batch, training how, const activations *kept,
                    pool *workers);

#endif
