/* The network's forward and backward passes, and its update.
 *
 * An update has two stages. First each tile of examples goes forward, and its errors go back. Then
 * each slice of the parameters gets its gradient from all examples, and its step. So no partial
 * gradients are ever added up, and the order of all sums is fixed. */
#include <math.h>
#include <string.h>

#include "core/linalg.h"
#include "network/network.h"

enum {
    PARTS = 2,            /* of each stage, for threads; smaller ones would not repay their start */
    AVERAGING_PERIOD = 4, /* updates between moves of the averages */
    DENSE_SHARE = 3       /* BLAS beats skipping zeros if one input in this many is active */
};

/* c = a b, or with one of them transposed. All are stored row by row. OpenBLAS takes several times
 * as long as memset to clear c. */
static void multiply(bool turn_a, bool turn_b, int32_t rows, int32_t columns, int32_t inner,
                     const float *a, int32_t a_width, const float *b, float *c)
{
    memset(c, 0, sizeof *c * rows * columns);
    cblas_sgemm(CblasRowMajor, turn_a ? CblasTrans : CblasNoTrans,
                turn_b ? CblasTrans : CblasNoTrans, rows, columns, inner, 1, a, a_width, b,
                turn_b ? inner : columns, 1, c, columns);
}

/* OpenBLAS's AVX2 kernel prefetches past the panel that it has packed. If no product has ever
 * written there, each prefetch walks the page tables in vain, which is a third of its time. A
 * deeper product maps those pages. It is repeated, since threads draw their buffers from a pool. */
static void map_blas_buffer(const network *net)
{
    enum {
        SIDE = 12,
        DEPTH = 320,
        PERIOD = 256
    };
    if (net->updates % PERIOD != 1)
        return;
    float zeros[SIDE * DEPTH] = {0}, product[SIDE * SIDE];
    multiply(false, false, SIDE, SIDE, DEPTH, zeros, DEPTH, zeros, product);
}

static bool is_dense(const network *net, const input_row *rows, int32_t count)
{
    int64_t active = 0;
    for (int32_t row = 0; row < count; row++)
        active += rows[row].count;
    return count > 1 && active * DENSE_SHARE > (int64_t)count * net->inputs;
}

static void forward(const network *net, const float *weights, const input_row *rows, int32_t count,
                    bool dense, const activations *kept)
{
    const float *first = weights + first_layer_at(net), *second = weights + second_layer_at(),
                *last = weights + output_layer_at(net);
    int32_t inputs = net->inputs, units = net->units, outputs = net->outputs;
    if (dense) {
        memset(kept->dense, 0, sizeof(float) * count * inputs);
        for (int64_t row = 0; row < count; row++)
            for (int32_t i = 0; i < rows[row].count; i++)
                kept->dense[row * inputs + rows[row].active[i].index] = rows[row].active[i].value;
        multiply(false, false, count, units, inputs, kept->dense, inputs, first + units,
                 kept->z[0]);
    } else {
        sparse_forward(units, rows, count, first + units, kept->z[0]);
    }
    activate_forward(units, kept->z[0], first, count, kept->gains[0], kept->hidden[0]);
    multiply(false, false, count, units, units, kept->hidden[0], units, second + units, kept->z[1]);
    activate_forward(units, kept->z[1], second, count, kept->gains[1], kept->hidden[1]);
    multiply(false, false, count, outputs, units, kept->hidden[1], units, last + outputs,
             kept->outputs);
    for (int64_t row = 0; row < count; row++)
        for (int32_t j = 0; j < outputs; j++)
            kept->outputs[row * outputs + j] += last[j];
}

static void backward(const network *net, const activations *kept)
{
    int32_t units = net->units;
    const float *last = net->weights + output_layer_at(net) + net->outputs;
    multiply(false, true, TILE, units, net->outputs, kept->output_errors, net->outputs, last,
             kept->errors[1]);
    activate_backward(units, kept->z[1], kept->gains[1], TILE, kept->errors[1]);
    multiply(false, false, TILE, units, units, kept->errors[1], units, net->transposed,
             kept->errors[0]);
    activate_backward(units, kept->z[0], kept->gains[0], TILE, kept->errors[0]);
}

void network_forward(const network *net, const float *weights, const input_row *rows, int32_t count,
                     const activations *kept)
{
    forward(net, weights, rows, count, is_dense(net, rows, count), kept);
}

typedef struct update {
    network *net;
    const minibatch *batch;
    const activations *kept;
    bool dense;
    const adam_step *step; /* NULL leaves the gradient in place */
} update;

static activations from_row(const network *net, activations kept, int64_t row)
{
    for (int layer = 0; layer < 2; layer++) {
        kept.z[layer] += row * net->units;
        kept.hidden[layer] += row * net->units;
        kept.errors[layer] += row * net->units;
        kept.gains[layer] += row;
    }
    kept.dense += row * net->inputs;
    kept.outputs += row * net->outputs;
    kept.output_errors += row * net->outputs;
    return kept;
}

static void pass_examples(void *context, int64_t part, int32_t worker)
{
    (void)worker;
    const update *work = context;
    const network *net = work->net;
    const minibatch *batch = work->batch;
    map_blas_buffer(net);
    for (int64_t first = part * BATCH / PARTS; first < (part + 1) * BATCH / PARTS; first += TILE) {
        activations tile = from_row(net, *work->kept, first);
        forward(net, net->weights, batch->rows + first, TILE, work->dense, &tile);
        memset(tile.output_errors, 0, sizeof(float) * TILE * net->outputs);
        for (int64_t i = 0; i < TILE; i++)
            batch->slope(batch->context, (int32_t)(first + i), tile.outputs + i * net->outputs,
                         tile.output_errors + i * net->outputs);
        backward(net, &tile);
    }
}

static void descend(const update *work, int64_t at, int64_t count)
{
    network *net = work->net;
    if (work->step)
        adam_update(*work->step, count, net->slopes + at, net->means + at, net->squares + at,
                    net->weights + at, net->averages + at);
}

/* The weights from inputs first .. end - 1 of the layer at `at`, a tile of them at a time. */
static void step_weights(const update *work, int64_t at, const float *inputs, int32_t width,
                         int32_t first, int32_t end, const float *errors, int32_t outputs)
{
    for (int32_t row = first; row < end; row += TILE) {
        int32_t count = MIN(TILE, end - row);
        int64_t place = at + (int64_t)(1 + row) * outputs;
        multiply(true, false, count, outputs, BATCH, inputs + row, width, errors,
                 work->net->slopes + place);
        descend(work, place, (int64_t)count * outputs);
    }
}

static void step_bias(const update *work, int64_t at, const float *errors, int32_t outputs)
{
    sum_rows(errors, BATCH, outputs, work->net->slopes + at);
    descend(work, at, outputs);
}

static void step_parameters(void *context, int64_t part, int32_t worker)
{
    (void)worker;
    const update *work = context;
    network *net = work->net;
    const activations *kept = work->kept;
    int32_t units = net->units, first = (int32_t)part * units / PARTS, end = first + units / PARTS;
    step_weights(work, output_layer_at(net), kept->hidden[1], units, first, end,
                 kept->output_errors, net->outputs);
    step_weights(work, second_layer_at(), kept->hidden[0], units, first, end, kept->errors[1],
                 units);
    transpose_rows(units, net->weights + second_layer_at() + units, first, end - first,
                   net->transposed);

    int64_t at = first_layer_at(net);
    first = (int32_t)part * net->inputs / PARTS;
    end = (int32_t)(part + 1) * net->inputs / PARTS;
    if (work->dense) {
        step_weights(work, at, kept->dense, net->inputs, first, end, kept->errors[0], units);
    } else {
        sparse_backward(units, work->batch->rows, BATCH, kept->errors[0], first, end,
                        net->slopes + at + units);
        descend(work, at + (int64_t)(1 + first) * units, (int64_t)(end - first) * units);
    }
    if (part == 0) {
        step_bias(work, at, kept->errors[0], units);
    } else {
        step_bias(work, second_layer_at(), kept->errors[1], units);
        step_bias(work, output_layer_at(net), kept->output_errors, net->outputs);
    }
}

void network_gradient(network *net, const minibatch *batch, const activations *kept)
{
    update work = {net, batch, kept, is_dense(net, batch->rows, BATCH), NULL};
    for (int64_t part = 0; part < PARTS; part++)
        pass_examples(&work, part, 0);
    for (int64_t part = 0; part < PARTS; part++)
        step_parameters(&work, part, 0);
}

void network_update(network *net, const minibatch *batch, training how, const activations *kept,
                    pool *workers)
{
    double done = (double)++net->updates;
    double correction =
        sqrt(1 - pow(1 - ADAM_SQUARE_SHARE, done)) / (1 - pow(1 - ADAM_MEAN_SHARE, done));
    bool averages = net->updates % AVERAGING_PERIOD == 0;
    adam_step step = {(float)(how.rate * correction), (float)(how.rate * how.decay),
                      averages ? (float)(AVERAGING_PERIOD * how.averaging) : 0};
    update work = {net, batch, kept, is_dense(net, batch->rows, BATCH), &step};
    pool_run(workers, PARTS, pass_examples, &work);
    pool_run(workers, PARTS, step_parameters, &work);
}
