/* A network's memory: making, growing and storing it. */
#include "network/network.h"

#include <math.h>
#include <string.h>

enum {
    LINE = 64, /* bytes in a cache line */
    STORED_ARRAYS = 4
};

/* Takes `count` floats on a cache line from *next. */
static float *take_floats(char **next, int64_t count)
{
    char *start = *next + (LINE - (uintptr_t)*next % LINE) % LINE;
    *next = start + sizeof(float) * count;
    return (float *)start;
}

static void draw_weights(network *net, int64_t first, int64_t end, double range,
                         random_stream *random)
{
    for (int64_t i = first; i < end; i++)
        net->weights[i] = net->averages[i] = (float)(range * (2 * random_uniform(random) - 1));
}

static void transpose(network *net)
{
    transpose_rows(net->units, net->weights + second_layer_at() + net->units, 0, net->units,
                   net->transposed);
}

/* Gives a network that has only its sizes its arrays, all 0. */
static opsdp_status allocate(network *net, opsdp_error *error)
{
    int64_t size = network_size(net), square = (int64_t)net->units * net->units;
    size_t bytes = (STORED_ARRAYS + 1) * (sizeof(float) * size + LINE) + sizeof(float) * square;
    TRY(limit_check_memory("the network", (double)bytes, error));
    char *next = NEW(&net->memory, char, bytes);
    TRY(arena_status(&net->memory, error));
    float **arrays[] = {&net->weights, &net->averages, &net->means, &net->squares, &net->slopes};
    for (int k = 0; k <= STORED_ARRAYS; k++)
        *arrays[k] = take_floats(&next, size);
    net->transposed = take_floats(&next, square);
    return OPSDP_OK;
}

static void replace(network *net, network *successor)
{
    successor->updates = net->updates;
    transpose(successor);
    network_free(net);
    *net = *successor;
}

opsdp_status network_grow(network *net, int32_t inputs, double gain, random_stream *random,
                          opsdp_error *error)
{
    network grown = {.inputs = inputs, .units = net->units, .outputs = net->outputs};
    TRY(allocate(&grown, error));
    int64_t kept = net->weights ? network_size(net) : 0;
    float *to[] = {grown.weights, grown.averages, grown.means, grown.squares};
    const float *from[] = {net->weights, net->averages, net->means, net->squares};
    for (int k = 0; k < STORED_ARRAYS && from[k]; k++)
        memcpy(to[k], from[k], sizeof(float) * kept);
    if (kept == 0)
        draw_weights(&grown, second_layer_at(), output_layer_at(&grown), 1 / sqrt(grown.units),
                     random);
    draw_weights(&grown, MAX(kept, first_layer_at(&grown)), network_size(&grown),
                 gain / sqrt(MAX(inputs, 1)), random);
    replace(net, &grown);
    return OPSDP_OK;
}

static void copy_parameter(const network *net, int64_t from, network *wide, int64_t to, float share)
{
    wide->weights[to] = share * net->weights[from];
    wide->averages[to] = share * net->averages[from];
    wide->means[to] = net->means[from];
    wide->squares[to] = net->squares[from];
}

/* Fills the layer at `to`, which has twice the inputs of the one at `from`, and `wider` outputs for
 * its `outputs`. Twin inputs share a weight at random, so that training drives them apart. */
static void split_layer(const network *net, int64_t from, int32_t outputs, network *wide,
                        int64_t to, int32_t wider, random_stream *random)
{
    /* Normalising undoes this factor, which keeps a hidden weight as large as it was. */
    float total = (float)wider / (float)outputs;
    for (int32_t j = 0; j < wider; j++) {
        copy_parameter(net, from + j % outputs, wide, to + j, total);
        for (int64_t row = 1; row <= net->units; row++) {
            int64_t old = from + row * outputs + j % outputs;
            float share = total * (float)random_uniform(random);
            copy_parameter(net, old, wide, to + row * wider + j, share);
            copy_parameter(net, old, wide, to + (row + net->units) * wider + j, total - share);
        }
    }
}

/* Each unit gets a twin with the same value, which leaves its layer's mean and variance as they
 * were (Net2Net). */
opsdp_status network_widen(network *net, random_stream *random, opsdp_error *error)
{
    network wide = {.inputs = net->inputs, .units = 2 * net->units, .outputs = net->outputs};
    TRY(allocate(&wide, error));
    for (int64_t row = 0; row <= net->inputs; row++)
        for (int32_t j = 0; j < wide.units; j++)
            copy_parameter(net, first_layer_at(net) + row * net->units + j % net->units, &wide,
                           first_layer_at(&wide) + row * wide.units + j, 1);
    split_layer(net, second_layer_at(), net->units, &wide, second_layer_at(), wide.units, random);
    split_layer(net, output_layer_at(net), net->outputs, &wide, output_layer_at(&wide),
                net->outputs, random);
    replace(net, &wide);
    return OPSDP_OK;
}

void network_free(network *net)
{
    arena_free(&net->memory);
    *net = (network){0};
}

bool network_is_finite(const network *net)
{
    const float largest = 1e9F; /* that a policy file may hold */
    int fine = 1;
    for (int64_t i = 0, size = network_size(net); i < size; i++)
        fine &= (fabsf(net->weights[i]) <= largest) & (fabsf(net->averages[i]) <= largest) &
                (net->squares[i] < INFINITY);
    return fine;
}

opsdp_status network_serialise(network *net, archive *file)
{
    float *arrays[] = {net->weights, net->averages, net->means, net->squares};
    TRY(archive_count(file, &net->updates));
    for (int k = 0; k < STORED_ARRAYS; k++)
        TRY(archive_bytes(file, arrays[k], sizeof(float) * network_size(net)));
    if (!archive_reading(file))
        return OPSDP_OK;
    transpose(net);
    return network_is_finite(net) ? OPSDP_OK : archive_damaged(file);
}

size_t activations_size(const network *net, int32_t rows)
{
    enum {
        ARRAYS = 11
    };
    return sizeof(float) * rows *
               (net->inputs + 6 * (size_t)net->units + 2 + 2 * (size_t)net->outputs) +
           (size_t)ARRAYS * LINE;
}

activations activations_in(const network *net, int32_t rows, void *bytes)
{
    char *next = bytes;
    int64_t count = rows;
    activations kept;
    for (int layer = 0; layer < 2; layer++) {
        kept.z[layer] = take_floats(&next, count * net->units);
        kept.hidden[layer] = take_floats(&next, count * net->units);
        kept.errors[layer] = take_floats(&next, count * net->units);
        kept.gains[layer] = take_floats(&next, count);
    }
    kept.outputs = take_floats(&next, count * net->outputs);
    kept.output_errors = take_floats(&next, count * net->outputs);
    kept.dense = take_floats(&next, count * net->inputs);
    return kept;
}
