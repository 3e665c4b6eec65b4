/* What a kind of layer provides. A new kind is one file that defines a `layer_kind`, and a line in
 * the list in network/network.c. */
#ifndef OPSDP_NETWORK_LAYERS_LAYER_H
#define OPSDP_NETWORK_LAYERS_LAYER_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* An input that is not 0. */
typedef struct active_input {
    int32_t index;
    float value;
} active_input;

/* One example's inputs. Each index occurs once at most. */
typedef struct input_row {
    const active_input *active;
    int32_t count;
} input_row;

/* A layer, and its place in a pass over `count` examples. Arrays have a row for each example. */
typedef struct layer_pass {
    int32_t inputs, outputs, count;
    const float *weights;    /* [1 + inputs][outputs]: the bias first */
    const input_row *sparse; /* if not NULL, a first layer reads these in place of `in` */
    float *in, *out;
    float *kept; /* one number for each example, which the backward step may need */
    float *in_gradient, *out_gradient;
} layer_pass;

typedef struct layer_kind {
    const char *name; /* in policy files */

    /* May overwrite `in`. One example alone takes the plain path, whose sums run in a fixed order
     * and use no library, so that `c_code` gives the same bits. */
    void (*forward)(const layer_pass *pass);

    /* From out_gradient to in_gradient. */
    void (*backward)(const layer_pass *pass);

    /* Writes rows first .. end - 1 of the gradient of the weights, which is laid out as they are.
     * NULL for a layer without weights, whose outputs are as many as its inputs. */
    void (*weight_gradient)(const layer_pass *pass, int32_t first, int32_t end, float *gradient);

    /* Defines $_NAME(in, inputs, weights, out, outputs) for an exported header. */
    const char *c_code;
} layer_kind;

extern const layer_kind dense_layer, norm_layer;

#endif
