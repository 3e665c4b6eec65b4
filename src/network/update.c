#include "network/update.h"

#include <math.h>
#include <string.h>

#include "core/vector.h"
#include "network/branches.h"

enum {
    AVERAGING_PERIOD = 4 /* updates between moves of the averages */
};

/* Adam's usual constants: 1 - beta_1, 1 - beta_2 and epsilon. */
static const float MEAN_SHARE = 0.1F, SQUARE_SHARE = 0.001F, ADAM_FLOOR = 1e-8F;

/* Added to every gradient, so that the moments of an idle weight never become subnormal, and slow.
 */
static const float LEAST_GRADIENT = 1e-15F;

typedef struct adam_step {
    float size;      /* the learning rate, with Adam's corrections for its start */
    float decay;     /* the share that each weight loses */
    float averaging; /* the share by which the average moves; 0 leaves it unread */
} adam_step;

KERNEL_BODY void adam_body(adam_step step, int64_t count, const float *restrict gradient,
                           float *restrict means, float *restrict squares, float *restrict weights,
                           float *restrict averages)
{
    for (int64_t i = 0; i < count; i++) {
        float slope = gradient[i] + LEAST_GRADIENT;
        means[i] += MEAN_SHARE * (slope - means[i]);
        squares[i] += SQUARE_SHARE * (slope * slope - squares[i]);
        weights[i] -=
            step.size * means[i] / (sqrtf(squares[i]) + ADAM_FLOOR) + step.decay * weights[i];
    }
    for (int64_t i = 0; step.averaging > 0 && i < count; i++)
        averages[i] += step.averaging * (weights[i] - averages[i]);
}

KERNEL(adam_update, adam_body,
       (adam_step step, int64_t count, const float *gradient, float *means, float *squares,
        float *weights, float *averages),
       (step, count, gradient, means, squares, weights, averages))

typedef struct update {
    parameters *own;
    const minibatch *batch;
    pass work;
    int32_t parts;
    adam_step step, inner_step, kernel_step, cell_step;
} update;

static void pass_examples(void *context, int64_t part, int32_t worker)
{
    (void)worker;
    const update *job = context;
    const network *net = &job->own->net;
    const minibatch *batch = job->batch;
    int32_t count = batch->count / job->parts, first = (int32_t)part * count;
    pass work = pass_from(&job->work, net, first);
    pass_load(&work, net, batch->rows + first, count, work.sparse != NULL);
    const float *outputs = network_forward(net, job->own->weights, &work, count);
    memset(work.gradients[net->count], 0, sizeof(float) * count * network_outputs(net));
    batch->loss_gradient(batch->context, first, count, outputs, work.gradients[net->count]);
    network_backward(net, job->own->weights, &work, count);
    if (net->pooled > 0)
        branches_backward(net, job->own->weights, &work, count);
}

static void step_range(const update *job, int64_t at, int64_t count, adam_step step)
{
    const parameters *own = job->own;
    adam_update(step, count, own->gradient + at, own->means + at, own->squares + at,
                own->weights + at, own->averages + at);
}

/* Row 0 of a layer is its bias, and row 1 + i has the weights for input i. */
static void step_rows(const update *job, int32_t layer, int32_t first, int32_t end)
{
    const network *net = &job->own->net;
    int64_t at = net->layers[layer].at, width = net->layers[layer].outputs;
    if (layer > 0) {
        step_range(job, at + first * width, (end - first) * width, job->inner_step);
        return;
    }
    while (first < end) {
        bool are_cells;
        int32_t next = 1 + branches_run_end(net, first - 1, &are_cells);
        step_range(job, at + first * width, (MIN(next, end) - first) * width,
                   are_cells ? job->cell_step : job->step);
        first = next;
    }
}

/* The first part has the kernels, and the last the weights on their features. */
static void step_branches(const update *job, int64_t part)
{
    const parameters *own = job->own;
    const network *net = &own->net;
    if (part == 0) {
        branches_kernel_gradient(net, own->weights, &job->work, job->batch->count, own->gradient);
        step_range(job, net->branches.each->at, net->join_at - net->branches.each->at,
                   job->kernel_step);
    }
    if (part == job->parts - 1) {
        branches_join_gradient(net, &job->work, job->batch->count, own->gradient);
        step_range(job, net->join_at, net->size - net->join_at, job->inner_step);
    }
}

static void step_weights(void *context, int64_t part, int32_t worker)
{
    (void)worker;
    const update *job = context;
    const parameters *own = job->own;
    for (int32_t i = 0; i < own->net.count; i++) {
        const network_layer *one = &own->net.layers[i];
        int32_t share = (layer_rows(one) + job->parts - 1) / job->parts;
        int32_t first = (int32_t)part * share, end = MIN(first + share, layer_rows(one));
        if (first >= end)
            continue;
        layer_pass at_layer =
            pass_at_layer(&job->work, &own->net, own->weights, i, job->batch->count);
        one->kind->weight_gradient(&at_layer, first, end, own->gradient + one->at);
        step_rows(job, i, first, end);
    }
    if (own->net.pooled > 0)
        step_branches(job, part);
}

void network_update(parameters *own, const minibatch *batch, step_sizes sizes, const pass *work,
                    pool *workers)
{
    double done = (double)++own->updates;
    double correction = sqrt(1 - pow(1 - SQUARE_SHARE, done)) / (1 - pow(1 - MEAN_SHARE, done));
    bool averages = own->updates % AVERAGING_PERIOD == 0;
    update job = {own, batch, *work, workers ? BATCH_PARTS : 1,
                  .step = {(float)(sizes.rate * correction), (float)(sizes.rate * sizes.decay),
                           averages ? (float)(AVERAGING_PERIOD * sizes.averaging) : 0}};
    job.inner_step = job.kernel_step = job.cell_step = job.step;
    if (own->net.pooled > 0) {
        job.kernel_step.size *= (float)sizes.branches.kernel_pace;
        job.cell_step.size *= (float)sizes.branches.cell_pace;
        job.inner_step.decay = (float)(sizes.rate * fmin(sizes.decay, sizes.branches.inner_decay));
    }
    job.work.rows = batch->rows;
    job.work.sparse = rows_are_sparse(&own->net, batch->rows, batch->count) ? batch->rows : NULL;
    if (workers) {
        pool_run(workers, job.parts, pass_examples, &job);
        pool_run(workers, job.parts, step_weights, &job);
    } else {
        pass_examples(&job, 0, 0);
        step_weights(&job, 0, 0);
    }
}
