/* A network is a list of layers, whose weights lie in one array. Acting, training, the policy file
 * and the exported header all walk that list. Everything is in single precision. */
#ifndef OPSDP_NETWORK_NETWORK_H
#define OPSDP_NETWORK_NETWORK_H

#include "core/memory.h"
#include "network/layers/branch.h"
#include "network/layers/layer.h"

enum {
    MOST_LAYERS = 16,
    MAX_NETWORK_WIDTH = 1024 /* of a hidden layer */
};

typedef struct network_layer {
    const layer_kind *kind;
    int32_t inputs, outputs;
    int64_t at; /* of its weights */
} network_layer;

/* Starts as {.inputs = n}. */
typedef struct network {
    int32_t inputs, count;
    int64_t size; /* of the weights */
    network_layer layers[MOST_LAYERS];

    /* See branches.h. Most networks have none. */
    branch_list branches;
    int32_t pooled;  /* their features */
    int64_t join_at; /* of the first layer's weights for those */
} network;

/* NULL if there is none of this name. */
const layer_kind *layer_kind_named(const char *name);

static inline int32_t layer_rows(const network_layer *one)
{
    return one->kind->weight_gradient ? 1 + one->inputs : 0;
}

static inline int64_t layer_size(const network_layer *one)
{
    return (int64_t)layer_rows(one) * one->outputs;
}

static inline int32_t network_outputs(const network *net)
{
    return net->count > 0 ? net->layers[net->count - 1].outputs : net->inputs;
}

/* A layer without weights ignores `outputs`. */
void network_add(network *net, const layer_kind *kind, int32_t outputs);

/* What a pass holds of its examples. Layer i reads values[i], and writes values[i + 1]. */
typedef struct pass {
    const input_row *sparse; /* if not NULL, these stand for values[0] */
    float *values[MOST_LAYERS + 1];
    float *gradients[MOST_LAYERS + 1]; /* of the loss in the values */
    float *kept[MOST_LAYERS];

    /* For branches. */
    const input_row *rows; /* the inputs, sparse or not; NULL only for one example */
    float *pooled, *pooled_gradients;
    int32_t *places;
} pass;

/* Room for `count` examples. Check the arena afterwards. */
pass pass_create(arena *owner, const network *net, int32_t count);

/* The same pass, without its first `skipped` examples. */
pass pass_from(const pass *whole, const network *net, int32_t skipped);

/* True if so few of the rows' inputs are active that skipping the others is quicker. */
bool rows_are_sparse(const network *net, const input_row *rows, int32_t count);

/* Makes the rows the inputs of a pass. They must last as long as it does. */
void pass_load(pass *work, const network *net, const input_row *rows, int32_t count, bool sparse);

layer_pass pass_at_layer(const pass *work, const network *net, const float *weights, int32_t index,
                         int32_t count);

/* Returns the outputs. */
float *network_forward(const network *net, const float *weights, const pass *work, int32_t count);

/* network_forward for one example, whose inputs are `sparse` unless that is NULL. */
void network_apply(const network *net, const float *weights, float *inputs, const input_row *sparse,
                   float *outputs);

/* From the gradient in the outputs to that in the first layer's outputs, for 2 examples or more. */
void network_backward(const network *net, const float *weights, const pass *work, int32_t count);

/* After that: the gradient in the first `inputs` inputs, for each example. */
void network_input_gradient(const network *net, const float *weights, const pass *work,
                            int32_t count, int32_t inputs, float *gradient);

#endif
