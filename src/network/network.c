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
    transpose_rows(net->weights + second_layer_at() + UNITS, 0, UNITS, net->transposed);
}

opsdp_status network_grow(network *net, int32_t inputs, int32_t outputs, double gain,
                          random_stream *random, opsdp_error *error)
{
    network grown = {.inputs = inputs, .outputs = outputs, .updates = net->updates};
    int64_t size = network_size(&grown), kept = net->weights ? network_size(net) : 0;
    size_t bytes =
        (STORED_ARRAYS + 1) * (sizeof(float) * size + LINE) + sizeof(float) * UNITS * UNITS;
    TRY(limit_check_memory("the network", (double)bytes, error));
    char *next = NEW(&grown.memory, char, bytes);
    TRY(arena_status(&grown.memory, error));
    float **to[] = {&grown.weights, &grown.averages, &grown.means, &grown.squares};
    const float *from[] = {net->weights, net->averages, net->means, net->squares};
    for (int k = 0; k < STORED_ARRAYS; k++) {
        *to[k] = take_floats(&next, size);
        if (from[k])
            memcpy(*to[k], from[k], sizeof(float) * kept);
    }
    grown.slopes = take_floats(&next, size);
    grown.transposed = take_floats(&next, (int64_t)UNITS * UNITS);
    if (kept == 0)
        draw_weights(&grown, second_layer_at(), output_layer_at(), 1 / sqrt(UNITS), random);
    draw_weights(&grown, MAX(kept, first_layer_at(&grown)), size, gain / sqrt(MAX(inputs, 1)),
                 random);
    transpose(&grown);
    network_free(net);
    *net = grown;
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
    return sizeof(float) * rows * (net->inputs + 6 * (size_t)UNITS + 2 + 2 * (size_t)net->outputs) +
           (size_t)ARRAYS * LINE;
}

activations activations_in(const network *net, int32_t rows, void *bytes)
{
    char *next = bytes;
    int64_t count = rows;
    activations kept;
    for (int layer = 0; layer < 2; layer++) {
        kept.z[layer] = take_floats(&next, count * UNITS);
        kept.hidden[layer] = take_floats(&next, count * UNITS);
        kept.errors[layer] = take_floats(&next, count * UNITS);
        kept.gains[layer] = take_floats(&next, count);
    }
    kept.outputs = take_floats(&next, count * net->outputs);
    kept.output_errors = take_floats(&next, count * net->outputs);
    kept.dense = take_floats(&next, count * net->inputs);
    return kept;
}
