#include "network/network.h"

#include <string.h>

#include "network/branches.h"

enum {
    LINE = 16,      /* floats in a cache line */
    DENSE_SHARE = 3 /* a product beats skipping zeros if one input in this many is active */
};

static const layer_kind *const KINDS[] = {&dense_layer, &norm_layer};

const layer_kind *layer_kind_named(const char *name)
{
    for (size_t i = 0; i < sizeof KINDS / sizeof(const layer_kind *); i++)
        if (strcmp(name, KINDS[i]->name) == 0)
            return KINDS[i];
    return NULL;
}

void network_add(network *net, const layer_kind *kind, int32_t outputs)
{
    int32_t inputs = network_outputs(net);
    network_layer *added = &net->layers[net->count++];
    *added = (network_layer){kind, inputs, kind->weight_gradient ? outputs : inputs, net->size};
    net->size += layer_size(added);
}

static float *new_floats(arena *owner, int64_t count)
{
    float *start = NEW(owner, float, count + LINE);
    return start ? start + (LINE - (uintptr_t)start / sizeof *start % LINE) : NULL;
}

static int64_t width_at(const network *net, int32_t place)
{
    return place > 0 ? net->layers[place - 1].outputs : net->inputs;
}

pass pass_create(arena *owner, const network *net, int32_t count)
{
    pass work = {0};
    work.values[0] = new_floats(owner, (int64_t)count * net->inputs);
    for (int32_t i = 1; i <= net->count; i++) {
        work.values[i] = new_floats(owner, count * width_at(net, i));
        work.gradients[i] = new_floats(owner, count * width_at(net, i));
        work.kept[i - 1] = new_floats(owner, count);
    }
    if (net->pooled > 0) {
        work.pooled = new_floats(owner, (int64_t)count * net->pooled);
        work.pooled_gradients = new_floats(owner, (int64_t)count * net->pooled);
        work.places = NEW(owner, int32_t, (int64_t)count * net->pooled);
    }
    return work;
}

pass pass_from(const pass *whole, const network *net, int32_t skipped)
{
    pass work = *whole;
    if (work.sparse)
        work.sparse += skipped;
    work.values[0] += (int64_t)skipped * net->inputs;
    for (int32_t i = 1; i <= net->count; i++) {
        work.values[i] += skipped * width_at(net, i);
        work.gradients[i] += skipped * width_at(net, i);
        work.kept[i - 1] += skipped;
    }
    if (net->pooled > 0) {
        work.rows += skipped;
        work.pooled += (int64_t)skipped * net->pooled;
        work.pooled_gradients += (int64_t)skipped * net->pooled;
        work.places += (int64_t)skipped * net->pooled;
    }
    return work;
}

bool rows_are_sparse(const network *net, const input_row *rows, int32_t count)
{
    int64_t active = 0;
    for (int32_t row = 0; row < count; row++)
        active += rows[row].count;
    return active * DENSE_SHARE <= (int64_t)count * net->inputs;
}

void pass_load(pass *work, const network *net, const input_row *rows, int32_t count, bool sparse)
{
    work->rows = rows;
    work->sparse = sparse ? rows : NULL;
    if (sparse)
        return;
    memset(work->values[0], 0, sizeof(float) * count * net->inputs);
    for (int64_t row = 0; row < count; row++)
        for (int32_t i = 0; i < rows[row].count; i++)
            work->values[0][row * net->inputs + rows[row].active[i].index] =
                rows[row].active[i].value;
}

layer_pass pass_at_layer(const pass *work, const network *net, const float *weights, int32_t index,
                         int32_t count)
{
    const network_layer *one = &net->layers[index];
    return (layer_pass){.inputs = one->inputs,
                        .outputs = one->outputs,
                        .count = count,
                        .weights = weights + one->at,
                        .sparse = index == 0 ? work->sparse : NULL,
                        .in = work->values[index],
                        .out = work->values[index + 1],
                        .kept = work->kept[index],
                        .in_gradient = work->gradients[index],
                        .out_gradient = work->gradients[index + 1]};
}

float *network_forward(const network *net, const float *weights, const pass *work, int32_t count)
{
    for (int32_t i = 0; i < net->count; i++) {
        layer_pass step = pass_at_layer(work, net, weights, i, count);
        net->layers[i].kind->forward(&step);
        if (i == 0 && net->pooled > 0)
            branches_forward(net, weights, work, count);
    }
    return work->values[net->count];
}

void network_apply(const network *net, const float *weights, float *inputs, const input_row *sparse,
                   float *outputs)
{
    float hidden[2][MAX_NETWORK_WIDTH], pooled[MOST_BRANCHES * MOST_BRANCH_FEATURES];
    int32_t places[MOST_BRANCHES * MOST_BRANCH_FEATURES];
    pass work = {
        .sparse = sparse, .values = {inputs}, .rows = sparse, .pooled = pooled, .places = places};
    for (int32_t i = 1; i <= net->count; i++)
        work.values[i] = i == net->count ? outputs : hidden[i % 2];
    network_forward(net, weights, &work, 1);
}

void network_backward(const network *net, const float *weights, const pass *work, int32_t count)
{
    for (int32_t i = net->count - 1; i > 0; i--) {
        layer_pass step = pass_at_layer(work, net, weights, i, count);
        net->layers[i].kind->backward(&step);
    }
}

void network_input_gradient(const network *net, const float *weights, const pass *work,
                            int32_t count, int32_t inputs, float *gradient)
{
    layer_pass step = pass_at_layer(work, net, weights, 0, count);
    step.inputs = inputs;
    step.in_gradient = gradient;
    net->layers->kind->backward(&step);
}
