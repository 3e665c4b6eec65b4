/* Learned features: the last hidden layer of a frozen network, and a constant 1.
 *
 *     phi = (layer(layer(inputs)), 1),      layer(x) = max(0, normalise(x W + b)),
 *
 * where normalise gives a layer's units mean 0 and variance 1. Sums run in a fixed order and use no
 * library, so that an exported policy has the same bits. */
#ifndef OPSDP_FEATURES_LEARNED_MAP_H
#define OPSDP_FEATURES_LEARNED_MAP_H

#include "features/map.h"

enum {
    MAX_NETWORK_INPUTS = 32768,
    MAX_NETWORK_WIDTH = 1024
};

/* One input of the network. It reads an entry of the observation; the entry past the last is the
 * step. An indicator is `scale` where the entry equals `center`, and otherwise 0. Any other input
 * is (entry - center) * scale. */
typedef struct network_input {
    int32_t entry;
    bool indicator;
    double center, scale;
} network_input;

static inline float input_value(const network_input *input, double entry)
{
    double value =
        (input->indicator ? entry == input->center : entry - input->center) * input->scale;
    return (float)(value > 1e6 ? 1e6 : value > -1e6 ? value : -1e6);
}

/* How entries are read from an observation. They are its numbers or its row of the feature table,
 * unless the observation is a state's number: then entry i is state / strides[i] % radices[i]. */
typedef struct entry_layout {
    int32_t count;
    int64_t *radices, *strides; /* [count], or NULL */
} entry_layout;

static inline bool entries_are_digits(const feature_spec *spec)
{
    return spec->states > 0 && !spec->table;
}

/* Sets the strides from the radices, whose product must not overflow. */
void layout_set_strides(entry_layout *layout);

/* `given` is what feature_given returns. */
static inline double layout_entry(const entry_layout *layout, const double *given, int32_t entry)
{
    if (!layout->radices)
        return given[entry];
    int64_t digit = (int64_t)given[0] / layout->strides[entry] % layout->radices[entry];
    return (double)digit;
}

typedef struct learned_map {
    entry_layout layout;
    int32_t input_count, units;
    network_input *inputs;
    float *first;  /* [1 + input_count][units]: the bias, then the weights */
    float *second; /* [1 + units][units] */
} learned_map;

/* A map of zeros, with `entries` entries. `spec` may be that of any problem but a general one. */
opsdp_status learned_map_create(const feature_spec *spec, int32_t entries, int32_t inputs,
                                int32_t units, feature_map **map, opsdp_error *error);

#endif
