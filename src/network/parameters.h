/* A network that is being trained: its weights, their running average, and AdamW's moments. */
#ifndef OPSDP_NETWORK_PARAMETERS_H
#define OPSDP_NETWORK_PARAMETERS_H

#include "core/archive.h"
#include "core/random.h"
#include "network/network.h"

/* Starts as {0}. */
typedef struct parameters {
    arena memory;
    network net;
    int64_t updates;
    float *weights, *averages, *means, *squares;
    float *gradient; /* of the latest batch */
} parameters;

/* Two hidden layers of `units`, each normalised and rectified, and a linear output layer. */
network two_layer_network(int32_t inputs, int32_t units, int32_t outputs);

/* Gives new parameters a network, or old ones the same network with more inputs and channels. New
 * weights are random, but for the last layer, which starts at 0. A failure changes nothing. */
opsdp_status parameters_grow(parameters *own, const network *net, random_stream *random,
                             opsdp_error *error);

/* Doubles the units of a two_layer_network, and keeps its outputs for every input. A failure
 * changes nothing. */
opsdp_status parameters_widen(parameters *own, random_stream *random, opsdp_error *error);

/* A failure changes nothing. */
opsdp_status parameters_copy(parameters *to, const parameters *from, opsdp_error *error);
void parameters_free(parameters *own);
bool parameters_are_finite(const parameters *own);

/* Takes the rows forward under the weights as they are, and returns the outputs. */
const float *parameters_run(const parameters *own, pass *work, const input_row *rows,
                            int32_t count);

/* What the last layer reads for one example, under the averaged weights. */
void parameters_features(const parameters *own, const input_row *row, float *features);

/* Changes outputs first .. first + count - 1 to `ratio` times what they were, and adds `shift` to
 * the first of them, in the weights and in their averages. */
void parameters_rescale(parameters *own, int32_t first, int32_t count, float ratio, float shift);

/* Reading needs parameters of the right sizes. `format` is the checkpoint's. */
opsdp_status parameters_serialise(parameters *own, int64_t format, archive *file);

#endif
