/* A frozen network that turns an observation into the features phi: inputs, and then a list of
 * layers. A policy's head is linear in phi. A model never changes once it is filled. */
#ifndef OPSDP_MODEL_MODEL_H
#define OPSDP_MODEL_MODEL_H

#include "network/network.h"
#include "opsdp/simulator.h"
#include "text/c_header.h"
#include "text/json_fields.h"

enum {
    MAX_NETWORK_INPUTS = 32768
};

/* One input of the network. It reads an entry of the observation; the entry past the last is the
 * step. An indicator is `scale` where the entry equals `center`, and otherwise 0. Any other input
 * is (entry - center) * scale. With a `limit` it is clipped to that size, and is 0 where the entry
 * is missing. */
typedef struct network_input {
    int32_t entry;
    bool indicator;
    double center, scale;
    double limit; /* or 0 */
} network_input;

static inline float input_value(const network_input *input, double entry)
{
    double value =
        (input->indicator ? entry == input->center : entry - input->center) * input->scale;
    if (input->limit > 0)
        value = entry == OPSDP_MISSING ? 0 : MAX(-input->limit, MIN(value, input->limit));
    return (float)(value > 1e6 ? 1e6 : value > -1e6 ? value : -1e6);
}

static inline bool input_marks_gap(const network_input *input)
{
    return input->indicator && input->center == OPSDP_MISSING;
}

/* How entries are read from an observation. They are its numbers or its row of the feature table,
 * unless the observation is a state's number: then entry i is state / strides[i] % radices[i]. */
typedef struct entry_layout {
    int32_t count;
    int64_t *radices, *strides; /* [count], or NULL */
} entry_layout;

/* Room for `count` entries, with radices if they are `digits`. Check the arena afterwards. */
entry_layout layout_create(arena *owner, int32_t count, bool digits);

/* Sets the strides from the radices, whose product must not overflow. */
void layout_set_strides(entry_layout *layout);

static inline double layout_entry(const entry_layout *layout, const double *given, int32_t entry)
{
    if (!layout->radices)
        return given[entry];
    int64_t digit = (int64_t)given[0] / layout->strides[entry] % layout->radices[entry];
    return (double)digit;
}

typedef struct model {
    entry_layout layout;
    network net;
    network_input *inputs; /* [net.inputs] */
    float *weights;
} model;

/* A model of zeros. Check the arena afterwards. */
model *model_create(arena *owner, int32_t entries, bool digits, const network *net);

/* Whether it has learned what to do without this entry, which may then be NaN. */
bool model_may_lack(const model *frozen, int32_t entry);

void model_inputs(const model *frozen, const double *given, int32_t step, float *inputs);

/* Writes the last layer's outputs. */
void model_forward(const model *frozen, const double *given, int32_t step, float *outputs);

/* The model's fields of a policy file. Reading takes the sizes from the file and holds them against
 * its lists before it allocates. `states` is above 0 if an observation is a state's number, and
 * otherwise it has `entries` numbers. */
void model_write(const model *frozen, json_writer *out);
opsdp_status model_read(const json_t *fields, int32_t entries, int64_t states, arena *owner,
                        model **made, opsdp_error *error);

/* The same for the fields "layers" and "branches" alone. Reading needs a network that has only its
 * inputs. */
void layers_write(const network *net, const float *weights, json_writer *out);
opsdp_status layers_read(const json_t *fields, arena *owner, network *net, float **weights,
                         opsdp_error *error);

/* Defines $_network(given, step, outputs), which mirrors model_forward operation for operation. */
void model_export(const model *frozen, c_header *out);

#endif
