/* One step of gradient descent on a batch, by AdamW.
 *
 * First each part of the batch goes forward, and its gradients go back. Then each part of the
 * weights gets its gradient from all examples, and its step. So no partial gradients are ever added
 * up, and the result does not depend on the threads. */
#ifndef OPSDP_NETWORK_UPDATE_H
#define OPSDP_NETWORK_UPDATE_H

#include "core/pool.h"
#include "network/parameters.h"

enum {
    BATCH_PARTS = 2 /* for threads; smaller ones would not repay their start */
};

typedef struct minibatch {
    const input_row *rows;
    int32_t count; /* a multiple of BATCH_PARTS */
    /* Writes the gradient of the loss in the outputs of examples first .. first + count - 1. It
     * starts as 0. Any worker may call this. */
    void (*loss_gradient)(const void *context, int32_t first, int32_t count, const float *outputs,
                          float *gradient);
    const void *context;
} minibatch;

/* How a network with branches departs from the usual step. */
typedef struct branch_steps {
    double kernel_pace; /* times the step of the branches' kernels, but not their decay */
    double cell_pace;   /* the same for the first layer's weights on the cells that branches read */
    double inner_decay; /* the most for any weight that does not read the inputs */
} branch_steps;

typedef struct step_sizes {
    double rate, decay; /* of AdamW */
    double averaging;   /* the share by which the averages move in one update */
    branch_steps branches;
} step_sizes;

/* `work` has room for the batch. The gradient of its summed loss is left in own->gradient.
 * Without `workers` the batch is one part, and a task of a pool may make the update. */
void network_update(parameters *own, const minibatch *batch, step_sizes sizes, const pass *work,
                    pool *workers);

#endif
