#include "network/parameters.h"

#include <math.h>
#include <string.h>

#include "core/limits.h"
#include "network/branches.h"

enum {
    LINE = 16, /* floats in a cache line */
    STORED_ARRAYS = 4
};

network two_layer_network(int32_t inputs, int32_t units, int32_t outputs)
{
    network net = {.inputs = inputs};
    for (int hidden = 0; hidden < 2; hidden++) {
        network_add(&net, &dense_layer, units);
        network_add(&net, &norm_layer, units);
    }
    network_add(&net, &dense_layer, outputs);
    return net;
}

static float *stored_array(const parameters *own, int k)
{
    return (float *[STORED_ARRAYS]){own->weights, own->averages, own->means, own->squares}[k];
}

/* Gives parameters that have only their network their arrays, all 0. */
static opsdp_status allocate(parameters *own, opsdp_error *error)
{
    int64_t size = (own->net.size + LINE - 1) / LINE * LINE;
    int64_t count = (STORED_ARRAYS + 1) * size + LINE;
    TRY(limit_check_memory("the network", sizeof(float) * (double)count, error));
    float *next = NEW(&own->memory, float, count);
    TRY(arena_status(&own->memory, error));
    next += LINE - (uintptr_t)next / sizeof *next % LINE;
    float **arrays[] = {&own->weights, &own->averages, &own->means, &own->squares, &own->gradient};
    for (int k = 0; k <= STORED_ARRAYS; k++)
        *arrays[k] = next + k * size;
    return OPSDP_OK;
}

/* Copies `count` weights with their averages and moments. */
static void keep_weights(const parameters *own, int64_t from, const parameters *to, int64_t at,
                         int64_t count)
{
    for (int k = 0; count > 0 && k < STORED_ARRAYS; k++)
        memcpy(stored_array(to, k) + at, stored_array(own, k) + from, sizeof(float) * count);
}

static void draw_weights(const parameters *own, int64_t first, int64_t end, double range,
                         random_stream *random)
{
    for (int64_t k = first; k < end; k++)
        own->weights[k] = own->averages[k] = (float)(range * (2 * random_uniform(random) - 1));
}

/* The first layer starts with small weights for the cells that branches read, so that it learns
 * from their features first. Its other inputs start as large as those features. */
static void grow_branches(const parameters *own, const parameters *grown, random_stream *random)
{
    const network *net = &grown->net;
    const branch_list *branches = &net->branches;
    int64_t units = net->layers->outputs, others = net->inputs + net->pooled;
    for (int32_t i = 0; i < branches->count; i++) {
        const branch *now = &branches->each[i], *old = &own->net.branches.each[i];
        int64_t kept = own->weights ? kernel_rows(old) * FILTERS : 0;
        keep_weights(own, old->at, grown, now->at, kept);
        draw_weights(grown, now->at + kept, now->at + kernel_rows(now) * FILTERS,
                     branches->kernel_range, random);
        others -= (int64_t)now->channels * now->height * now->width;
    }
    if (own->weights)
        keep_weights(own, own->net.join_at, grown, net->join_at, net->size - net->join_at);
    else
        draw_weights(grown, net->join_at, net->size, 1 / sqrt(net->pooled), random);
    for (int32_t input = own->net.inputs; input < net->inputs; input++) {
        bool is_cell;
        branches_run_end(net, input, &is_cell);
        draw_weights(grown, (1 + input) * units, (2 + input) * units,
                     is_cell ? branches->flat_share / sqrt(net->inputs) : 1 / sqrt((double)others),
                     random);
    }
}

opsdp_status parameters_grow(parameters *own, const network *net, random_stream *random,
                             opsdp_error *error)
{
    parameters grown = {.net = *net, .updates = own->updates};
    TRY(allocate(&grown, error));
    for (int32_t i = 0; i < net->count; i++) {
        const network_layer *now = &net->layers[i], *old = &own->net.layers[i];
        int64_t kept = own->weights ? layer_size(old) : 0;
        keep_weights(own, old->at, &grown, now->at, kept);
        double range = (i + 1 < net->count) / sqrt(MAX(now->inputs, 1));
        draw_weights(&grown, now->at + kept, now->at + layer_size(now), range, random);
    }
    if (net->pooled > 0)
        grow_branches(own, &grown, random);
    parameters_free(own);
    *own = grown;
    return OPSDP_OK;
}

static void copy_parameter(const parameters *own, int64_t from, parameters *wide, int64_t to,
                           float share)
{
    wide->weights[to] = share * own->weights[from];
    wide->averages[to] = share * own->averages[from];
    wide->means[to] = own->means[from];
    wide->squares[to] = own->squares[from];
}

/* Twin inputs share a weight at random, so that training drives them apart. */
static void widen_layer(const parameters *own, int32_t index, parameters *wide,
                        random_stream *random)
{
    const network_layer *old = &own->net.layers[index], *now = &wide->net.layers[index];
    bool twins = now->inputs > old->inputs;
    /* Normalising undoes this factor, which keeps a hidden weight as large as it was. */
    float total = twins ? (float)now->outputs / (float)old->outputs : 1;
    for (int64_t row = 0; row < layer_rows(old); row++)
        for (int32_t j = 0; j < now->outputs; j++) {
            int64_t from = old->at + row * old->outputs + j % old->outputs;
            int64_t to = now->at + row * now->outputs + j;
            float share = twins && row > 0 ? total * (float)random_uniform(random) : total;
            copy_parameter(own, from, wide, to, share);
            if (twins && row > 0)
                copy_parameter(own, from, wide, to + (int64_t)old->inputs * now->outputs,
                               total - share);
        }
}

static void widen_branches(const parameters *own, parameters *wide)
{
    const network *old = &own->net, *now = &wide->net;
    int64_t units = old->layers->outputs;
    keep_weights(own, old->branches.each->at, wide, now->branches.each->at,
                 old->join_at - old->branches.each->at);
    for (int64_t k = 0; k < 2L * old->pooled; k++)
        keep_weights(own, old->join_at + k / 2 * units, wide, now->join_at + k * units, units);
}

/* Each unit gets a twin with the same value, which leaves its layer's mean and variance as they
 * were (Net2Net). */
opsdp_status parameters_widen(parameters *own, random_stream *random, opsdp_error *error)
{
    const network *net = &own->net;
    parameters wide = {
        .net = two_layer_network(net->inputs, 2 * net->layers->outputs, network_outputs(net)),
        .updates = own->updates};
    network_add_branches(&wide.net, &net->branches, 0);
    TRY(allocate(&wide, error));
    if (net->pooled > 0)
        widen_branches(own, &wide);
    for (int32_t i = 0; i < net->count; i++)
        widen_layer(own, i, &wide, random);
    parameters_free(own);
    *own = wide;
    return OPSDP_OK;
}

opsdp_status parameters_copy(parameters *to, const parameters *from, opsdp_error *error)
{
    if (!to->weights || to->net.size != from->net.size) {
        parameters room = {.net = from->net};
        TRY(allocate(&room, error));
        parameters_free(to);
        *to = room;
    }
    to->net = from->net;
    to->updates = from->updates;
    for (int k = 0; k < STORED_ARRAYS; k++)
        memcpy(stored_array(to, k), stored_array(from, k), sizeof(float) * from->net.size);
    return OPSDP_OK;
}

void parameters_free(parameters *own)
{
    arena_free(&own->memory);
    *own = (parameters){0};
}

bool parameters_are_finite(const parameters *own)
{
    const float largest = 1e9F; /* that a policy file may hold */
    int fine = 1;
    for (int64_t i = 0; i < own->net.size; i++)
        fine &= (fabsf(own->weights[i]) <= largest) & (fabsf(own->averages[i]) <= largest) &
                (own->squares[i] < INFINITY);
    return fine;
}

const float *parameters_run(const parameters *own, pass *work, const input_row *rows, int32_t count)
{
    pass_load(work, &own->net, rows, count, rows_are_sparse(&own->net, rows, count));
    return network_forward(&own->net, own->weights, work, count);
}

void parameters_features(const parameters *own, const input_row *row, float *features)
{
    network body = own->net;
    body.count--;
    network_apply(&body, own->averages, NULL, row, features);
}

void parameters_rescale(parameters *own, int32_t first, int32_t count, float ratio, float shift)
{
    const network_layer *last = &own->net.layers[own->net.count - 1];
    for (int k = 0; k < 2; k++) {
        float *weights = stored_array(own, k) + last->at + first;
        for (int64_t row = 0; row < layer_rows(last); row++)
            for (int32_t j = 0; j < count; j++)
                weights[row * last->outputs + j] *= ratio;
        weights[0] += shift;
    }
}

/* Format 2 held the first layer last, on a multiple of its units. */
static opsdp_status read_format_2(const network *net, float *array, archive *file)
{
    int64_t first = layer_size(net->layers), units = net->layers[0].outputs;
    TRY(archive_bytes(file, array + first, sizeof(float) * (net->size - first)));
    TRY(archive_bytes(file, array, sizeof(float) * ((units - net->size % units) % units)));
    return archive_bytes(file, array, sizeof(float) * first);
}

opsdp_status parameters_serialise(parameters *own, int64_t format, archive *file)
{
    TRY(archive_count(file, &own->updates));
    for (int k = 0; k < STORED_ARRAYS; k++)
        TRY(format == 2 ? read_format_2(&own->net, stored_array(own, k), file)
                        : archive_bytes(file, stored_array(own, k), sizeof(float) * own->net.size));
    return !archive_reading(file) || parameters_are_finite(own) ? OPSDP_OK : archive_damaged(file);
}
